/* The model watches keys whose law of reuse is known, so their worth can be worked out by hand. */
#include "patches/policy/adaptive/reuse.h"

#include <math.h>

#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    KEYS = 1000, /* of each class */
    BUDGET = 100000,
    SMALL = 100,
};

static struct {
    struct reuse_model model;
    struct random random;
    uint64_t tick;
} world;

static int reset(void **state)
{
    (void)state;
    memset(&world, 0, sizeof world);
    world.random.state = test_seed();
    reuse_init(&world.model);
    reuse_configure(&world.model, SAMPLES_MAX, BUDGET);
    return 0;
}

static void use(uint64_t key, uint64_t length, unsigned freq, bool is_reuse)
{
    const uint64_t hash = random_mix(key ^ length << 40 ^ (uint64_t)freq << 32);
    reuse_observe(&world.model, world.tick, hash, length, freq, is_reuse);
}

/* Each key of the class is used in this tick with this chance, whatever its age. */
static void use_by_chance(uint64_t length, unsigned freq, double chance, bool is_reuse)
{
    for (unsigned key = 0; key < KEYS; key++)
        if (random_unit(&world.random) < chance)
            use(key, length, freq, is_reuse);
}

static void end_tick(void)
{
    reuse_update(&world.model, ++world.tick);
}

static float worth(uint64_t length, unsigned freq, unsigned age)
{
    return reuse_worth(&world.model, size_range(length), freq, age_bucket(age));
}

/* The learnt part of a worth, as hits for each tick. */
static double yield(uint64_t length, unsigned freq, unsigned age)
{
    return exp2(world.model.classes[size_range(length)][freq].log_yields[age_bucket(age)]);
}

static void with_no_evidence_older_larger_and_less_used_are_worth_less(void **state)
{
    (void)state;
    assert_true(worth(SMALL, 1, 100) < worth(SMALL, 1, 10));
    assert_true(worth(10 * SMALL, 1, 10) < worth(SMALL, 1, 10));
    assert_true(worth(SMALL, 0, 10) < worth(SMALL, 1, 10));
}

static void a_steady_rate_is_learnt_at_every_age_and_divided_by_the_length(void **state)
{
    (void)state;
    for (; world.tick < 1000; end_tick()) {
        use_by_chance(SMALL, 1, 1.0 / 64, true);
        use_by_chance(SMALL, 2, 1.0 / 16, true);
        use_by_chance(8 * SMALL, 2, 1.0 / 16, true);
    }
    for (unsigned age = 1; age <= 32; age *= 2) {
        assert_float_equal(yield(SMALL, 1, age) * 64, 1, 0.25);
        assert_float_equal(yield(SMALL, 2, age) * 16, 1, 0.25);
        assert_float_equal(worth(SMALL, 2, age) - worth(SMALL, 1, age), 2, 0.5);
        assert_float_equal(worth(SMALL, 2, age) - worth(8 * SMALL, 2, age), 3, 0.5);
    }
}

static void in_a_loop_the_item_that_has_waited_longest_is_worth_most(void **state)
{
    (void)state;
    enum {
        PERIOD = 100
    };
    for (; world.tick < 10 * PERIOD; end_tick())
        for (unsigned key = world.tick % PERIOD; key < 2 * KEYS; key += PERIOD)
            use(key, SMALL, 1, true);
    assert_float_equal(yield(SMALL, 1, 0) * PERIOD, 1, 0.25);
    assert_float_equal(yield(SMALL, 1, PERIOD / 2) * PERIOD / 2, 1, 0.25);
    assert_true(worth(SMALL, 1, 0) < worth(SMALL, 1, PERIOD / 2));
    assert_true(worth(SMALL, 1, PERIOD / 2) < worth(SMALL, 1, PERIOD - 10));
}

static void keys_that_are_never_read_are_worth_less_than_rarely_read_ones(void **state)
{
    (void)state;
    for (; world.tick < 500; end_tick()) {
        for (unsigned i = 0; i < 10; i++)
            use(world.tick * 10 + i, SMALL, 0, true);
        use_by_chance(SMALL, 1, 1.0 / 100, true);
        use_by_chance(SMALL, 2, 1.0 / 10, false);
    }
    /* New keys of a scan, and keys that are only overwritten. */
    assert_true(worth(SMALL, 0, 1) < worth(SMALL, 1, 100));
    assert_true(worth(SMALL, 2, 1) < worth(SMALL, 1, 100));
}

static void old_evidence_fades(void **state)
{
    (void)state;
    for (unsigned busy = 1; busy <= 2; busy++) {
        for (; world.tick < busy * 1500; end_tick()) {
            use_by_chance(SMALL, busy, 1.0 / 8, true);
            use_by_chance(SMALL, 3 - busy, 1.0 / 64, true);
        }
        assert_float_equal(yield(SMALL, busy, 2) * 8, 1, 0.25);
        assert_float_equal(yield(SMALL, 3 - busy, 2) * 64, 1, 0.5);
    }
}

static void the_chance_of_being_sampled_follows_the_length(void **state)
{
    (void)state;
    reuse_configure(&world.model, 4096, 1 << 20);
    for (uint64_t length = 64; length <= 2048; length *= 2) {
        unsigned sampled = 0;
        for (unsigned i = 0; i < 100000; i++)
            sampled += reuse_is_sampled(&world.model, random_next(&world.random), length);
        assert_float_equal(sampled / 100000.0 / fmin(1, (double)length / 1024), 1, 0.1);
    }
}

/* A reload may cut a budget below what can afford samples, and another may raise it again. */
static void a_time_without_samples_spoils_nothing(void **state)
{
    (void)state;
    for (; world.tick < 300; end_tick())
        use_by_chance(SMALL, 1, 1.0 / 16, true);
    use(0, SMALL, 1, true);
    reuse_configure(&world.model, 0, BUDGET);
    end_tick();
    for (unsigned trust = 0; trust <= TRUST_STEPS; trust++)
        assert_true(isfinite(world.model.hits_by_trust[trust]));
    for (unsigned freq = 0; freq < FREQS; freq++)
        for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++)
            assert_true(isfinite(reuse_worth(&world.model, size_range(SMALL), freq, bucket)));
}

#define TEST(name) cmocka_unit_test_setup(name, reset)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(with_no_evidence_older_larger_and_less_used_are_worth_less),
        TEST(a_steady_rate_is_learnt_at_every_age_and_divided_by_the_length),
        TEST(in_a_loop_the_item_that_has_waited_longest_is_worth_most),
        TEST(keys_that_are_never_read_are_worth_less_than_rarely_read_ones),
        TEST(old_evidence_fades),
        TEST(the_chance_of_being_sampled_follows_the_length),
        TEST(a_time_without_samples_spoils_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
