/* The index that one tenant's deleted items leave behind costs no other tenant an item. */
#include <stdio.h>

#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"

enum {
    DELETER,
    SMALL,
    /* Their index is larger than the pages' slack. */
    TINY_KEYS = 2000000,
    SMALL_KEYS = 10000,
    LARGE_BYTES = 100000,
};

/* A key dump goes through the index from front to back. */
static bool is_dumped_early(const struct cache *cache, unsigned key)
{
    char name[UINT8_MAX + 1];
    const uint8_t length = (uint8_t)snprintf(name, sizeof name, "k%u", key);
    return key_make(&cache->store.hasher, name, length, DELETER).hash < UINT64_MAX / 100 * 95;
}

/* The last keys of the dump keep their segments full, so the index cannot shrink. */
static void deleting_in_the_order_of_a_dump_costs_only_the_deleter(void **state)
{
    (void)state;
    struct cache *cache = fixture_open("[server]\nthreads = 1\n[tenant deleter]\nbudget = 96M\n"
                                       "[tenant small]\nbudget = 3M\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    for (unsigned key = 0; key < SMALL_KEYS; key++)
        fixture_request(ctx, SMALL, OP_SET, key, 200);
    for (unsigned key = 0; key < TINY_KEYS; key++)
        fixture_request(ctx, DELETER, OP_SET, key, 0);
    for (unsigned key = 0; key < TINY_KEYS; key++)
        if (is_dumped_early(cache, key))
            fixture_request(ctx, DELETER, OP_DELETE, key, 0);

    bool deleter_has_paid = false;
    for (unsigned key = TINY_KEYS; key < TINY_KEYS + 1000; key++) {
        assert_int_equal(fixture_request(ctx, DELETER, OP_SET, key, LARGE_BYTES).status, STATUS_OK);
        assert_int_equal(fixture_request(ctx, SMALL, OP_SET, key, 2 * LARGE_BYTES).status,
                         STATUS_OK);
        fixture_request(ctx, SMALL, OP_DELETE, key, 0);
        deleter_has_paid |= fixture_stat(ctx, DELETER, "tenant", "shortfall") > 0;
        assert_in_range(cache->store.pool.charged_pages * PAGE_BYTES, 0,
                        99 * MIB * 104 / 100 + 6 * MIB);
    }
    assert_int_equal(fixture_stat(ctx, SMALL, "tenant", "items"), SMALL_KEYS);
    assert_true(deleter_has_paid);
    fixture_audit(cache);
    cache_destroy(&cache->backend);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(deleting_in_the_order_of_a_dump_costs_only_the_deleter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
