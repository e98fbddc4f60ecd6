/* Access times have 48 bits. Order and idle times must stay right on a server that outlives them.
 */
#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"

enum {
    OLD_KEYS = 50,
    DAY_SECONDS = 24 * 60 * 60,
};

/* Background work runs once a day, until it has nothing left to do. */
static void pass_days(struct cache *cache, struct backend_ctx *ctx, unsigned days)
{
    for (; days > 0; days--) {
        cache->store.epoch_ns -= (uint64_t)DAY_SECONDS * NS_PER_SECOND;
        while (cache->backend.maintain(ctx) < 100 * NS_PER_MS)
            continue;
    }
}

static void check_after(unsigned days)
{
    struct cache *cache = fixture_open("[server]\nthreads = 1\ncharge = count\nkeep_orphans = no\n"
                                       "[tenant a]\nbudget = 100\npolicy = lru\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    for (unsigned key = 0; key < OLD_KEYS; key++)
        fixture_request(ctx, 0, OP_SET, key, 1);
    pass_days(cache, ctx, days);

    /* An age is exact up to 182 days, and stays near that afterwards. */
    const uint64_t age_days = fixture_stat(ctx, 0, "items", "items:1:age") / DAY_SECONDS;
    assert_in_range(age_days, days < 182 ? days : 182, days < 196 ? days : 196);
    cache_destroy(&cache->backend);
}

static void an_idle_items_age_does_not_wrap(void **state)
{
    (void)state;
    const unsigned days[] = {100, 110, 180, 215, 430};
    for (size_t i = 0; i < LENGTH_OF(days); i++)
        check_after(days[i]);
}

/* The old key is the tail of one shard, and must be compared with the newer tails of others. */
static void lru_evicts_the_oldest_of_all_shards_after_half_a_wrap(void **state)
{
    (void)state;
    struct cache *cache = fixture_open("[server]\nthreads = 2\ncharge = count\nkeep_orphans = no\n"
                                       "[tenant a]\nbudget = 100\npolicy = lru\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    fixture_request(ctx, 0, OP_SET, 0, 1);
    cache->store.epoch_ns -= (uint64_t)150 * DAY_SECONDS * NS_PER_SECOND;
    for (unsigned key = 1; key <= 100; key++)
        fixture_request(ctx, 0, OP_SET, key, 1);
    assert_int_equal(fixture_request(ctx, 0, OP_GET, 0, 0).status, STATUS_NOT_FOUND);
    cache_destroy(&cache->backend);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_idle_items_age_does_not_wrap),
        cmocka_unit_test(lru_evicts_the_oldest_of_all_shards_after_half_a_wrap),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
