/* Reads are uniform over some objects of size 1, so LRU hits the share of them that fits. */
#include "patches/sizing/curve.h"

#include "base/clock.h"
#include "base/random.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    BUDGET = 2000,
    INTERVAL = 4,
};

static struct reuse_scratch scratch;

struct traffic {
    struct curve *curve;
    struct random random;
    uint64_t now_ns;
    uint64_t request_ns;
    uint32_t ttl;
    float charged;
    double hits_owed;
    struct curve_counts counts;
};

static struct traffic open_traffic(uint64_t bytes)
{
    struct traffic traffic = {
        curve_create(bytes), {test_seed()}, NS_PER_SECOND, .request_ns = 1000};
    assert_non_null(traffic.curve);
    return traffic;
}

static void read_uniformly(struct traffic *traffic, uint64_t objects, unsigned requests,
                           double hit_ratio)
{
    for (unsigned i = 0; i < requests; i++) {
        traffic->now_ns += traffic->request_ns;
        traffic->hits_owed += hit_ratio;
        traffic->counts.requests++;
        traffic->counts.reads++;
        traffic->counts.hits += (uint64_t)traffic->hits_owed;
        traffic->hits_owed -= floor(traffic->hits_owed);
        const uint64_t hash = random_mix(1 + random_below(&traffic->random, objects));
        const bool is_sampled = random_below(&traffic->random, INTERVAL) == 0;
        if (!is_sampled && !curve_may_watch(traffic->curve, hash))
            continue;
        const uint32_t second = (uint32_t)(traffic->now_ns / NS_PER_SECOND);
        const struct curve_use use = {
            .hash = hash,
            .is_read = true,
            .wait = {.weight = is_sampled ? INTERVAL : 0, .size = 1},
            .expiry = traffic->ttl != 0 ? second + traffic->ttl : 0,
            .counts = traffic->counts,
            .scratch = &scratch,
            .now_ns = traffic->now_ns,
            .second = second,
            .budget = BUDGET,
            .charged = traffic->charged,
            .budget_max = CURVE_BUDGETS * BUDGET,
        };
        curve_record(traffic->curve, &use);
        traffic->counts = (struct curve_counts){0};
    }
}

static struct curve_reading read_curve(const struct traffic *traffic)
{
    struct curve_reading reading;
    curve_read(traffic->curve, traffic->now_ns, &reading);
    return reading;
}

static void assert_is_line(const struct traffic *traffic, float objects, float tolerance)
{
    const struct curve_reading reading = read_curve(traffic);
    assert_true(reading.is_known);
    for (unsigned budget = BUDGET / 8; budget <= CURVE_BUDGETS * BUDGET; budget *= 2)
        assert_float_equal(curve_miss_ratio(&reading, (float)budget),
                           fmaxf(1 - (float)budget / objects, 0), tolerance);
}

static void a_curve_is_unknown_at_first_and_then_follows_the_traffic(void **state)
{
    (void)state;
    struct traffic traffic = open_traffic(UINT64_MAX);
    read_uniformly(&traffic, 10000, 300, 0);
    assert_false(read_curve(&traffic).is_known);
    read_uniformly(&traffic, 10000, 300000, 0.2);
    assert_is_line(&traffic, 10000, 0.02F);
    assert_float_equal(read_curve(&traffic).reads_per_second, 1e6, 1e4);
    read_uniformly(&traffic, 3000, 400000, 2.0 / 3);
    assert_is_line(&traffic, 3000, 0.02F);

    traffic.now_ns += 60 * NS_PER_SECOND;
    assert_true(read_curve(&traffic).reads_per_second < 1e4);
    curve_destroy(traffic.curve);
}

static void a_table_that_is_far_too_small_adds_noise_but_no_bias(void **state)
{
    (void)state;
    struct traffic traffic = open_traffic(0);
    float sum = 0;
    for (unsigned round = 0; round < 22; round++) {
        read_uniformly(&traffic, 20000, 100000, 0.1);
        const struct curve_reading reading = read_curve(&traffic);
        sum += round >= 2 ? curve_miss_ratio(&reading, 4 * BUDGET) : 0;
    }
    assert_float_equal(sum / 20, 0.6, 0.02);
    curve_destroy(traffic.curve);
}

static void no_budget_hits_what_has_expired_or_been_flushed(void **state)
{
    (void)state;
    struct traffic traffic = open_traffic(UINT64_MAX);
    traffic.request_ns = 10 * NS_PER_MS;
    traffic.ttl = 1;
    read_uniformly(&traffic, 5000, 50000, 0.01);
    struct curve_reading reading = read_curve(&traffic);
    assert_float_equal(curve_miss_ratio(&reading, 4 * BUDGET), 0.99, 0.01);

    traffic.ttl = 0;
    for (unsigned i = 0; i < 500; i++) {
        atomic_store(&traffic.curve->was_flushed, true);
        read_uniformly(&traffic, 5000, 100, 0.01);
    }
    reading = read_curve(&traffic);
    assert_float_equal(curve_miss_ratio(&reading, 4 * BUDGET), 0.99, 0.01);
    curve_destroy(traffic.curve);
}

static void hits_on_items_from_before_a_restart_count_for_the_budget_that_holds_them(void **state)
{
    (void)state;
    struct traffic traffic = open_traffic(UINT64_MAX);
    traffic.request_ns = 10 * NS_PER_MS;
    traffic.charged = BUDGET;
    read_uniformly(&traffic, BUDGET, 700, 1);
    const struct curve_reading reading = read_curve(&traffic);
    assert_true(gains_up_to(reading.gains, BUDGET) - gains_up_to(reading.gains, BUDGET / 2.0F) >
                0.3);
    curve_destroy(traffic.curve);
}

static void items_from_before_a_restart_that_nobody_reads_gain_nothing(void **state)
{
    (void)state;
    struct traffic traffic = open_traffic(UINT64_MAX);
    traffic.request_ns = 50 * NS_PER_MS;
    traffic.charged = BUDGET;
    float sum = 0;
    for (unsigned round = 0; round < 20; round++) {
        read_uniformly(&traffic, 20, 10000, 1);
        const struct curve_reading reading = read_curve(&traffic);
        sum += curve_miss_ratio(&reading, BUDGET / 8.0F);
    }
    assert_float_equal(sum / 20, 0, 0.02);
    curve_destroy(traffic.curve);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_curve_is_unknown_at_first_and_then_follows_the_traffic),
        cmocka_unit_test(a_table_that_is_far_too_small_adds_noise_but_no_bias),
        cmocka_unit_test(no_budget_hits_what_has_expired_or_been_flushed),
        cmocka_unit_test(hits_on_items_from_before_a_restart_count_for_the_budget_that_holds_them),
        cmocka_unit_test(items_from_before_a_restart_that_nobody_reads_gain_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
