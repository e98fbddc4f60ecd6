#include "patches/sharing/cache.h"

#include <stdio.h>

#include "base/random.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"
#include "tests/unit/seed.h"

#define THREE_SHARING(budget)                                            \
    "[tenant a]\nkeyspace = common\npolicy = lru\nbudget = " budget "\n" \
    "[tenant b]\nkeyspace = common\npolicy = lru\nbudget = " budget "\n" \
    "[tenant c]\nkeyspace = common\npolicy = lru\nbudget = " budget "\n"

static uint64_t tenant_stat(struct backend_ctx *ctx, unsigned tenant, const char *name)
{
    return fixture_stat(ctx, tenant, "tenant", name);
}

static void one_eviction_ripples_through_the_other_lists(void **state)
{
    (void)state;
    struct cache *cache =
        fixture_open("[server]\nthreads = 1\ncharge = value\n" THREE_SHARING("100"));
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    fixture_fetch(ctx, 0, 1, 100);
    fixture_fetch(ctx, 1, 1, 100);
    fixture_fetch(ctx, 2, 2, 100);
    fixture_fetch(ctx, 1, 2, 100);
    fixture_fetch(ctx, 2, 3, 50);
    assert_int_equal(tenant_stat(ctx, 1, "charged"), 100);

    fixture_fetch(ctx, 0, 4, 60);
    assert_int_equal(tenant_stat(ctx, 0, "evictions"), 1);
    assert_int_equal(tenant_stat(ctx, 0, "ripple_evictions"), 0);
    assert_int_equal(tenant_stat(ctx, 1, "ripple_evictions"), 1);
    assert_int_equal(tenant_stat(ctx, 1, "charged"), 50);
    assert_int_equal(tenant_stat(ctx, 2, "evictions"), 0);
    assert_int_equal(fixture_stat(ctx, TENANT_ALL, "", "orphans"), 1);
    fixture_audit(cache);
    cache_destroy(&cache->backend);
}

static void values_of_every_layout_come_back_whole(void **state)
{
    (void)state;
    static const uint32_t edges[] = {2, 255, 2040, 4080, 16320, PAGE_BYTES, PAGE_BYTES + 2040};
    struct cache *cache = fixture_open("[server]\nthreads = 1\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    for (size_t i = 0; i < LENGTH_OF(edges); i++) {
        for (uint32_t length = edges[i] - 2; length <= edges[i] + 2; length++) {
            fixture_request(ctx, 0, OP_SET, length, length);
            fixture_request(ctx, 0, OP_PREPEND, length, length % 3 * edges[i]);
            const struct reply reply = fixture_request(ctx, 0, OP_GET, length, 0);
            assert_int_equal(reply.length, length + length % 3 * edges[i]);
            assert_true(reply.is_intact);
        }
    }
    fixture_audit(cache);
    cache_destroy(&cache->backend);
}

static void a_write_that_memory_cannot_hold_costs_no_neighbour_an_item(void **state)
{
    (void)state;
    struct cache *cache = fixture_open("[server]\nthreads = 1\nmemory = 2M\ncharge = count\n"
                                       "[tenant a]\nbudget = 100\n[tenant b]\nbudget = 100\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    for (unsigned key = 0; key < 30; key++)
        fixture_fetch(ctx, 0, key, 100000);
    const uint64_t held = tenant_stat(ctx, 0, "items");
    assert_in_range(held, 19, 20);
    assert_int_equal(fixture_request(ctx, 1, OP_SET, 0, 500000).status, STATUS_NO_MEMORY);
    assert_int_equal(fixture_request(ctx, 1, OP_GET, 0, 0).status, STATUS_NOT_FOUND);
    assert_int_equal(tenant_stat(ctx, 0, "items"), held);
    fixture_audit(cache);
    cache_destroy(&cache->backend);
}

static uint64_t list_hits_with(const char *server)
{
    char config[512];
    snprintf(config, sizeof config, "[server]\ncharge = count\n%s\n" THREE_SHARING("20"), server);
    struct cache *cache = fixture_open(config);
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    struct random random = {test_seed()};
    for (unsigned i = 0; i < 20000; i++)
        fixture_fetch(ctx, i % 3, (unsigned)random_below(&random, random_below(&random, 200) + 1),
                      8);
    const uint64_t hits = tenant_stat(ctx, 0, "list_hits");
    fixture_audit(cache);
    cache_destroy(&cache->backend);
    return hits;
}

static void lists_are_exact_over_any_number_of_shards_and_zones(void **state)
{
    (void)state;
    const uint64_t exact = list_hits_with("threads = 1");
    assert_true(exact > 1000);
    assert_int_equal(list_hits_with("threads = 4"), exact);
    assert_int_equal(list_hits_with("threads = 1\nmemory = 1024G"), exact);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_eviction_ripples_through_the_other_lists),
        cmocka_unit_test(values_of_every_layout_come_back_whole),
        cmocka_unit_test(a_write_that_memory_cannot_hold_costs_no_neighbour_an_item),
        cmocka_unit_test(lists_are_exact_over_any_number_of_shards_and_zones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
