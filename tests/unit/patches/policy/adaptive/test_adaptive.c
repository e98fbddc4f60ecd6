/* The whole policy, on the real cache. */
#include <math.h>
#include <stdio.h>

#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"
#include "tests/unit/seed.h"

enum {
    KEYS = 20000,
    REQUESTS = 60000,
    /* Which keys the policy samples moves one run's hit ratio by half a point. */
    RUNS = 8,
};

/* Over the second half of each run. Popularity is close to Zipf's with an exponent of 0.9, and
 * lengths are from 30 to 9000 bytes. */
static double hit_ratio_with(unsigned threads, const char *policy)
{
    char config[128];
    snprintf(config, sizeof config,
             "[server]\nthreads = %u\nkeep_orphans = no\n[tenant a]\nbudget = 2M\npolicy = %s\n",
             threads, policy);
    struct random random = {test_seed()};
    unsigned hits = 0;
    for (unsigned run = 0; run < RUNS; run++) {
        struct cache *cache = fixture_open(config);
        fixture_seed_hash(cache, &random);
        struct backend_ctx *ctx = fixture_ctx(cache, 0);
        for (unsigned i = 0; i < REQUESTS; i++) {
            const unsigned key = (unsigned)pow(1 + random_unit(&random) * (pow(KEYS, 0.1) - 1), 10);
            const uint32_t length = (uint32_t)(30 * pow(300, random_unit(&(struct random){key})));
            hits += fixture_fetch(ctx, 0, key, length) && i >= REQUESTS / 2;
        }
        cache_destroy(&cache->backend);
    }
    return hits * 2.0 / RUNS / REQUESTS;
}

static void with_mixed_sizes_it_beats_lru_and_four_threads_are_within_a_point_of_one(void **state)
{
    (void)state;
    const double one = hit_ratio_with(1, "adaptive");
    const double four = hit_ratio_with(4, "adaptive");
    assert_float_equal(four, one, 0.01);
    assert_true(one > hit_ratio_with(1, "lru") + 0.1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_mixed_sizes_it_beats_lru_and_four_threads_are_within_a_point_of_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
