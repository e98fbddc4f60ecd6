#include "proxy-sim/workload/generator.h"
#include "tests/unit/patches/scenario/scenarios.h"

enum {
    DRAWS = 100000,
};

static struct draw draws[DRAWS];

static void generate(const char *text, uint64_t seed)
{
    struct scenario scenario = scenario_of(text);
    struct generator *generator = generator_create(&scenario, seed);
    assert_non_null(generator);
    for (size_t i = 0; i < DRAWS; i++)
        draws[i] = generator_next(generator);
    generator_destroy(generator);
    scenario_free(&scenario);
}

static uint64_t digest(uint64_t seed)
{
    generate("[flow a]\nobjects = 1e7\n[flow b]\n", seed);
    uint64_t sum = 0;
    for (size_t i = 0; i < DRAWS; i++)
        sum = sum * 31 + draws[i].rank + draws[i].flow;
    return sum;
}

static void the_seed_decides_the_requests(void **state)
{
    (void)state;
    assert_int_equal(digest(1), digest(1));
    assert_int_not_equal(digest(1), digest(2));
}

static void flows_and_catalogs_get_their_shares(void **state)
{
    (void)state;
    generate("[flow a]\nrate = 3\ncatalog = a:80% d:20%\n[flow b]\ncatalog = d\nobjects = 5\n", 1);
    double shares[2][2] = {{0}};
    for (size_t i = 0; i < DRAWS; i++) {
        shares[draws[i].flow][draws[i].catalog] += 1.0 / DRAWS;
        assert_true(draws[i].flow == 0 || draws[i].rank <= 5);
    }
    check_near(shares[0][0], 0.6, 0.006);
    check_near(shares[0][1], 0.15, 0.006);
    check_near(shares[1][0], 0, 0);
    check_near(shares[1][1], 0.25, 0.006);
}

static void flows_of_one_catalog_agree_on_each_size(void **state)
{
    (void)state;
    generate("[flow a]\ncatalog = c\nobjects = 50\nsize = uniform 1 100\nsize_order = rising\n"
             "[flow b]\ncatalog = c\nobjects = 100\nsize = uniform 1 100\nsize_order = rising\n",
             1);
    for (size_t i = 0; i < DRAWS; i++)
        assert_int_equal(draws[i].size, draws[i].rank);
}

static void rates_change_with_each_phase_and_repeat(void **state)
{
    (void)state;
    generate("[flow a]\nrate = 1 0 0\n[flow b]\nrate = 0 1 1\n[run]\nphase = 7\n", 1);
    for (size_t i = 0; i < DRAWS; i++)
        assert_int_equal(draws[i].flow, i / 7 % 3 != 0);
}

static void a_loop_goes_round_and_a_scan_never_repeats(void **state)
{
    (void)state;
    generate("[flow a]\npattern = loop\nobjects = 7\n[flow b]\npattern = scan\n", 1);
    uint64_t counts[2] = {0};
    for (size_t i = 0; i < DRAWS; i++) {
        uint64_t before = counts[draws[i].flow]++;
        assert_int_equal(draws[i].rank, (draws[i].flow == 0 ? before % 7 : before) + 1);
    }
    assert_true(counts[0] > 7 && counts[1] > 1000);
}

static void a_shift_moves_the_favourite_on_with_each_phase(void **state)
{
    (void)state;
    generate("[flow a]\nzipf = 100\nobjects = 10\nshift = 4\n[run]\nphase = 5\n", 1);
    for (size_t i = 0; i < DRAWS; i++)
        assert_int_equal(draws[i].rank, i / 5 * 4 % 10 + 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_seed_decides_the_requests),
        cmocka_unit_test(flows_and_catalogs_get_their_shares),
        cmocka_unit_test(flows_of_one_catalog_agree_on_each_size),
        cmocka_unit_test(rates_change_with_each_phase_and_repeat),
        cmocka_unit_test(a_loop_goes_round_and_a_scan_never_repeats),
        cmocka_unit_test(a_shift_moves_the_favourite_on_with_each_phase),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
