#include "bench/histogram.h"

#include <math.h>

#include "tests/unit/checks.h"

static void a_percentile_is_within_half_a_percent_at_any_scale(void **state)
{
    (void)state;
    for (uint64_t step = 1; step < UINT64_MAX / 1000000; step *= 7) {
        struct histogram histogram = {0};
        for (uint64_t i = 1; i <= 1000; i++)
            histogram_add(&histogram, i * step);
        for (int rank = 1; rank <= 1000; rank += 37) {
            double found = (double)histogram_percentile(&histogram, rank / 10.0);
            assert_true(fabs(found / (rank * (double)step) - 1) <= 0.004);
        }
    }
}

static void one_slow_sample_in_a_thousand_is_past_p99_9(void **state)
{
    (void)state;
    struct histogram histogram = {0};
    for (int i = 0; i < 999; i++)
        histogram_add(&histogram, 10);
    histogram_add(&histogram, UINT64_C(1) << 63);
    assert_int_equal(histogram_percentile(&histogram, 99.9), 10);
    assert_int_equal(histogram_percentile(&histogram, 100), UINT64_C(1) << 63);
}

static void merging_equals_adding_to_one(void **state)
{
    (void)state;
    struct histogram odd = {0}, even = {0}, all = {0};
    for (uint64_t i = 0; i < 1000; i++) {
        histogram_add(i % 2 ? &odd : &even, i * i);
        histogram_add(&all, i * i);
    }
    histogram_merge(&even, &odd);
    assert_memory_equal(&even, &all, sizeof all);
    assert_true(histogram_mean(&all) == 332833.5);
}

static void the_deviation_is_that_of_the_samples(void **state)
{
    (void)state;
    struct histogram histogram = {0};
    assert_true(histogram_deviation(&histogram) == 0);
    histogram_add(&histogram, 10000);
    histogram_add(&histogram, 70000);
    assert_float_equal(histogram_deviation(&histogram), 30000, 300);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_percentile_is_within_half_a_percent_at_any_scale),
        cmocka_unit_test(one_slow_sample_in_a_thousand_is_past_p99_9),
        cmocka_unit_test(merging_equals_adding_to_one),
        cmocka_unit_test(the_deviation_is_that_of_the_samples),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
