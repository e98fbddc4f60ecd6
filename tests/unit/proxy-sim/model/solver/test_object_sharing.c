#include "base/random.h"
#include "proxy-sim/model/solver/object_sharing.h"
#include "tests/unit/patches/scenario/scenarios.h"

enum {
    LISTS_MAX = 256,
    GROUPS = 12,
};

/* The mean of 1 / holders, given that one list holds the object, from the holders' distribution. */
static double exact_share(const double *chances, size_t count, size_t holder)
{
    double others[LISTS_MAX + 1] = {1};
    for (size_t i = 0; i < count; i++) {
        if (i == holder)
            continue;
        for (size_t k = i + 1; k > 0; k--)
            others[k] = others[k] * (1 - chances[i]) + others[k - 1] * chances[i];
        others[0] *= 1 - chances[i];
    }
    double share = 0;
    for (size_t k = 0; k < count; k++)
        share += others[k] / (double)(k + 1);
    return share;
}

static void quadrature_gives_the_expected_share(void **state)
{
    (void)state;
    const double floors[] = {0, 0, 0, 0.9, 1};
    const double ceilings[] = {0.002, 0.05, 1, 1, 1};
    struct random random = {1};
    struct share share;
    assert_true(share_init(&share, SHARE_EXPECTED, LISTS_MAX));
    for (size_t count = 1; count <= LISTS_MAX; count += count < 16 ? 1 : 16) {
        for (size_t level = 0; level < LENGTH_OF(floors); level++) {
            double chances[LISTS_MAX];
            double co_holders[LISTS_MAX];
            for (size_t i = 0; i < count; i++)
                chances[i] =
                    floors[level] + (ceilings[level] - floors[level]) * random_unit(&random);
            share_co_holders(&share, chances, count, co_holders);
            size_t list = random_below(&random, count);
            check_near((1 + co_holders[list]) * exact_share(chances, count, list), 1, 1e-11);
        }
    }
    share_free(&share);
}

static double budgets[LISTS_MAX];
static struct object_group groups[GROUPS];
static struct demand demands[GROUPS * LISTS_MAX];

/* Popularity from flat to very steep, and budgets that add up to `fill` times all objects. */
static struct sharing_system random_system(struct random *random, size_t lists, double fill)
{
    double exponents[LISTS_MAX];
    double total = 0;
    for (size_t i = 0; i < lists; i++) {
        exponents[i] = 6 * pow(random_unit(random), 3);
        budgets[i] = 0.05 + random_unit(random);
        total += budgets[i];
    }
    for (size_t i = 0; i < lists; i++)
        budgets[i] *= fill * (exp2(GROUPS) - 1) / total;
    for (size_t g = 0; g < GROUPS; g++) {
        groups[g] = (struct object_group){exp2((double)g), g * lists, lists, 1};
        for (size_t i = 0; i < lists; i++)
            demands[g * lists + i] = (struct demand){i, pow(groups[g].length, -exponents[i])};
    }
    return (struct sharing_system){budgets, lists, groups, GROUPS, demands, GROUPS * lists, NULL};
}

/* Equations (8), (12) and (13), as the paper writes them. */
static double share_by(enum share_rule rule, const double *chances, size_t count, size_t list)
{
    if (rule == SHARE_EXPECTED)
        return exact_share(chances, count, list);
    double others = 0;
    for (size_t i = 0; i < count; i++)
        others += i == list ? 0 : chances[i];
    return rule == SHARE_MEAN_HOLDERS ? 1 / (1 + others) : chances[list] / (chances[list] + others);
}

static void check_solution(const struct sharing_system *system, enum share_rule rule)
{
    double times[LISTS_MAX];
    size_t lists = system->list_count;
    assert_int_equal(object_sharing_solve(system, rule, times), SOLVE_OK);
    for (size_t list = 0; list < lists; list += 1 + lists / 16) {
        double charge = 0;
        for (size_t g = 0; g < GROUPS; g++) {
            double chances[LISTS_MAX];
            for (size_t i = 0; i < lists; i++)
                chances[i] = -expm1(-demands[g * lists + i].rate * times[i]);
            charge += groups[g].length * chances[list] * share_by(rule, chances, lists, list);
        }
        if (isinf(times[list]))
            assert_true(charge <= budgets[list] * (1 + 1e-6));
        else
            check_near(charge / budgets[list], 1, 1e-6);
    }
}

static void every_list_is_charged_its_budget_or_holds_all_it_asks_for(void **state)
{
    (void)state;
    const double fills[] = {0.001, 0.5, 0.9, 0.99, 0.999, 1.001, 1.1, 3};
    const size_t sizes[] = {1, 2, 2, 2, 3, 3, 5, 9, 30, LISTS_MAX};
    struct random random = {1};
    for (size_t size = 0; size < LENGTH_OF(sizes); size++) {
        for (size_t fill = 0; fill < LENGTH_OF(fills); fill++) {
            struct sharing_system system = random_system(&random, sizes[size], fills[fill]);
            for (enum share_rule rule = SHARE_EXPECTED; rule <= SHARE_PROPORTIONAL; rule++)
                check_solution(&system, rule);
        }
    }
}

static void without_sharing_a_list_ignores_the_others(void **state)
{
    (void)state;
    double two_budgets[] = {25, 100};
    struct object_group group = {100, 0, 2, 1};
    struct demand both[] = {{0, 0.01}, {1, 0.01}};
    struct sharing_system system = {two_budgets, 2, &group, 1, both, 2, NULL};
    double times[2];
    assert_int_equal(object_sharing_solve(&system, SHARE_NONE, times), SOLVE_OK);
    check_near(hit_law_hit_chance(&(struct hit_law){.kind = HIT_LAW_LRU}, 0.01, 1, times[0]), 0.25,
               1e-7);
    assert_true(isinf(times[1]));
    times[1] = times[0];
    check_near(object_sharing_stored_chance(&system, &group, times), 1 - 0.75 * 0.75, 1e-7);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(quadrature_gives_the_expected_share),
        cmocka_unit_test(every_list_is_charged_its_budget_or_holds_all_it_asks_for),
        cmocka_unit_test(without_sharing_a_list_ignores_the_others),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
