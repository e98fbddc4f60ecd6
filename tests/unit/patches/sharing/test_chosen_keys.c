/* One tenant has learnt where keys lie in the index, and picks those that lie together. */
#include <stdio.h>

#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"

enum {
    CHOOSER,
    NEIGHBOUR,
    NEIGHBOUR_KEYS = 30000,
};

static bool lies_within(const struct cache *cache, unsigned key, unsigned fraction)
{
    char name[UINT8_MAX + 1];
    const uint8_t length = (uint8_t)snprintf(name, sizeof name, "k%u", key);
    const uint64_t position = key_make(&cache->store.hasher, name, length, CHOOSER).hash >> 32;
    return position * fraction >> 32 == fraction / 2;
}

/* Both write in turns, the chooser only keys in that fraction of the index. */
static void write_beside_a_chooser(unsigned fraction)
{
    struct cache *cache =
        fixture_open("[server]\nthreads = 1\n[tenant chooser]\n[tenant neighbour]\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    for (unsigned key = 0, chosen = 0; key < NEIGHBOUR_KEYS; key++, chosen++) {
        while (!lies_within(cache, chosen, fraction))
            chosen++;
        fixture_request(ctx, CHOOSER, OP_SET, chosen, 1);
        assert_int_equal(fixture_request(ctx, NEIGHBOUR, OP_SET, key, 1).status, STATUS_OK);
    }
    assert_int_equal(fixture_stat(ctx, NEIGHBOUR, "tenant", "items"), NEIGHBOUR_KEYS);
    fixture_audit(cache);
    cache_destroy(&cache->backend);
}

static void a_packed_segment_costs_a_neighbour_nothing(void **state)
{
    (void)state;
    write_beside_a_chooser(200);
}

static void a_range_too_dense_for_a_resize_costs_a_neighbour_nothing(void **state)
{
    (void)state;
    write_beside_a_chooser(3);
    write_beside_a_chooser(20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_packed_segment_costs_a_neighbour_nothing),
        cmocka_unit_test(a_range_too_dense_for_a_resize_costs_a_neighbour_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
