#include "patches/policy/adaptive/age.h"

#include "base/random.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    TICKS = 40000, /* beyond the last bucket's start */
    TIME_PER_TICK = 1000,
};

/* A server that has just started, one that has run for 104 days, and one whose access times wrap.
 */
static const uint64_t starts[] = {TIME_PER_TICK, (UINT64_C(1) << (ATIME_BITS - 1)) + 1,
                                  (UINT64_C(1) << ATIME_BITS) - TICKS / 2 * TIME_PER_TICK};

static void buckets_cover_every_age_once(void **state)
{
    (void)state;
    uint64_t age = 0;
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++) {
        assert_int_equal(age_bucket_start(bucket), age);
        assert_true(age_bucket_width(bucket) == 1 || 4 * age_bucket_width(bucket) <= age);
        for (uint32_t i = 0; i < age_bucket_width(bucket); i++)
            assert_int_equal(age_bucket(age++), bucket);
    }
    assert_int_equal(age, 512 * TICKS_PER_TURNOVER);
    assert_int_equal(age_bucket(age), AGE_BUCKETS - 1);
    assert_int_equal(age_bucket(UINT64_MAX), AGE_BUCKETS - 1);
}

static void check_age(const struct age_clock *clock, uint64_t now, uint64_t age)
{
    const struct holder holder = {.atime = now - age * TIME_PER_TICK};
    const unsigned bucket = age_clock_bucket_of(clock, &holder, now);
    /* A wide bucket passes its contents on all at once, so some are early or late. */
    const unsigned error = age < 8 ? 0 : 1;
    assert_in_range(bucket + error, age_bucket(age), age_bucket(age) + 2 * error);
    for (unsigned ticks = 1; ticks <= 8; ticks++)
        assert_int_equal(age_clock_is_within(clock, &holder, now, ticks), age < ticks);
}

static void a_holders_age_is_known_to_within_a_bucket(void **state)
{
    (void)state;
    struct random random = {test_seed()};
    for (size_t i = 0; i < LENGTH_OF(starts); i++) {
        struct age_clock clock = {0};
        for (uint64_t tick = 0; tick < TICKS; tick++) {
            assert_int_equal(age_clock_now(&clock), tick);
            const uint64_t now = starts[i] + tick * TIME_PER_TICK;
            check_age(&clock, now, random_below(&random, tick + 1));
            check_age(&clock, now, random_below(&random, tick < 40 ? tick + 1 : 40));
            age_clock_advance(&clock, now + TIME_PER_TICK / 2);
        }
    }
}

static void a_pause_in_traffic_ages_nothing(void **state)
{
    (void)state;
    struct age_clock clock = {0};
    const struct holder holder = {.atime = 10};
    for (uint64_t time = 20; time < 23; time++)
        age_clock_advance(&clock, time);
    assert_int_equal(age_clock_bucket_of(&clock, &holder, 30), 3);
    assert_int_equal(age_clock_bucket_of(&clock, &holder, UINT64_C(1) << 46), 3);
}

static void a_use_by_a_worker_whose_time_is_ahead_is_new(void **state)
{
    (void)state;
    struct age_clock clock = {0};
    age_clock_advance(&clock, 100);
    assert_int_equal(age_clock_bucket_of(&clock, &(struct holder){.atime = 5000}, 200), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(buckets_cover_every_age_once),
        cmocka_unit_test(a_holders_age_is_known_to_within_a_bucket),
        cmocka_unit_test(a_pause_in_traffic_ages_nothing),
        cmocka_unit_test(a_use_by_a_worker_whose_time_is_ahead_is_new),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
