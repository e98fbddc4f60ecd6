#include "patches/sizing/divide.h"

#include <math.h>

#include "base/random.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

#define PORTION(curve)                                                                       \
    {                                                                                        \
        .points = (curve), .point_count = sizeof(curve) / sizeof *(curve), .max = UINT64_MAX \
    }

static const struct curve_point loop[] = {{0, 100}, {69, 100}, {70, 0}};
static const struct curve_point slope[] = {{0, 100}, {100, 0}};
static const struct curve_point steeper[] = {{0, 110}, {100, 0}};

static void a_cliff_is_crossed_if_it_fits_and_left_alone_if_not(void **state)
{
    (void)state;
    struct portion portions[] = {PORTION(loop), PORTION(slope)};
    assert_int_equal(divide_memory(portions, 2, 100, 0), 0);
    assert_int_equal(portions[0].budget, 70);
    assert_int_equal(divide_memory(portions, 2, 60, 0), 0);
    assert_int_equal(portions[0].budget, 0);
    assert_int_equal(portions[1].budget, 60);
}

static void memory_that_saves_nothing_is_left_over(void **state)
{
    (void)state;
    struct portion portions[] = {PORTION(loop), {.min = 5, .max = 50}};
    assert_int_equal(divide_memory(portions, 2, 100, 0), 25);
    assert_int_equal(portions[1].budget, 5);
}

static void a_difference_within_the_hysteresis_moves_nothing(void **state)
{
    (void)state;
    struct portion portions[] = {PORTION(slope), PORTION(steeper)};
    portions[0].present = 60;
    portions[1].present = 40;
    divide_memory(portions, 2, 100, 0.15);
    assert_int_equal(portions[0].budget, 60);
    divide_memory(portions, 2, 100, 0.05);
    assert_int_equal(portions[0].budget, 0);
}

enum {
    TOTAL = 60,
    POINTS = TOTAL + 1
};

static struct portion random_portion(struct random *random, struct curve_point points[POINTS])
{
    const double scale = 1 + 100 * random_unit(random);
    const double power = 0.1 + random_unit(random);
    for (unsigned i = 0; i < POINTS; i++)
        points[i] = (struct curve_point){i, scale * pow(i + 1, -power)};
    const uint64_t min = random_below(random, TOTAL / 3);
    return (struct portion){points, POINTS, min, min + random_below(random, TOTAL),
                            .present = random_below(random, TOTAL)};
}

static double total_misses(const struct portion *portions, const uint64_t budgets[3])
{
    double misses = 0;
    for (unsigned i = 0; i < 3; i++) {
        if (budgets[i] < portions[i].min)
            return INFINITY;
        misses += divide_misses_at(&portions[i],
                                   budgets[i] < portions[i].max ? budgets[i] : portions[i].max);
    }
    return misses;
}

static void convex_curves_are_divided_as_well_as_by_trying_every_division(void **state)
{
    (void)state;
    struct random random = {test_seed()};
    for (unsigned round = 0; round < 50; round++) {
        struct curve_point points[3][POINTS];
        struct portion portions[3];
        for (unsigned i = 0; i < 3; i++)
            portions[i] = random_portion(&random, points[i]);
        double least = INFINITY;
        for (uint64_t one = 0; one <= TOTAL; one++)
            for (uint64_t two = 0; one + two <= TOTAL; two++)
                least =
                    fmin(least, total_misses(portions, (uint64_t[]){one, two, TOTAL - one - two}));
        const uint64_t spare = divide_memory(portions, 3, TOTAL, 0);
        const uint64_t found[] = {portions[0].budget, portions[1].budget, portions[2].budget};
        assert_int_equal(found[0] + found[1] + found[2] + spare, TOTAL);
        assert_true(total_misses(portions, found) <= least * 1.001);
    }
}

static void a_fit_keeps_the_bounds_and_loses_no_byte(void **state)
{
    (void)state;
    struct random random = {test_seed()};
    for (unsigned round = 0; round < 1000; round++) {
        struct curve_point points[POINTS];
        struct portion portions[3];
        uint64_t most = 0;
        for (unsigned i = 0; i < 3; i++) {
            portions[i] = random_portion(&random, points);
            most += portions[i].max;
        }
        divide_fit(portions, 3, TOTAL);
        uint64_t sum = 0;
        for (unsigned i = 0; i < 3; i++) {
            assert_in_range(portions[i].budget, portions[i].min, portions[i].max);
            sum += portions[i].budget;
        }
        assert_int_equal(sum, most < TOTAL ? most : TOTAL);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cliff_is_crossed_if_it_fits_and_left_alone_if_not),
        cmocka_unit_test(memory_that_saves_nothing_is_left_over),
        cmocka_unit_test(a_difference_within_the_hysteresis_moves_nothing),
        cmocka_unit_test(convex_curves_are_divided_as_well_as_by_trying_every_division),
        cmocka_unit_test(a_fit_keeps_the_bounds_and_loses_no_byte),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
