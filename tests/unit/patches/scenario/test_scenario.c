#include "tests/unit/patches/scenario/scenarios.h"

static const char *catalog_of(const struct scenario *scenario, size_t flow, size_t source)
{
    return scenario->catalogs[scenario->flows[flow].sources[source].catalog].name;
}

static void a_bare_flow_gets_the_defaults_and_the_implied_tenant(void **state)
{
    (void)state;
    struct scenario scenario = scenario_of("[flow web]\n");
    assert_string_equal(scenario.config.tenants[scenario.flows[0].tenant].name, "default");
    assert_int_equal(scenario.flows[0].popularity.law, POPULARITY_ZIPF);
    check_near(scenario.flows[0].popularity.exponent, 1, 0);
    assert_int_equal(scenario.flows[0].popularity.objects, 1000);
    assert_int_equal(catalog_value_size(scenario.catalogs, 1), 100);
    assert_int_equal(scenario.run.requests, 1000000);
    assert_int_equal(scenario.run.warmup, 200000);
    assert_int_equal(scenario.run.seed, 1);
    scenario_free(&scenario);
}

static void the_catalog_is_the_named_one_or_the_keyspace_or_the_flows_own(void **state)
{
    (void)state;
    struct scenario scenario = scenario_of("[flow a]\nobjects = 5\n"
                                           "[flow b]\n"
                                           "[flow c]\ntenant = b\ncatalog = k:25% x:75% y:0%\n"
                                           "[tenant a]\nkeyspace = k\n[tenant b]\n");
    assert_string_equal(catalog_of(&scenario, 0, 0), "k");
    assert_string_equal(catalog_of(&scenario, 1, 0), "b");
    assert_ptr_equal(catalog_of(&scenario, 2, 0), catalog_of(&scenario, 0, 0));
    assert_string_equal(catalog_of(&scenario, 2, 1), "x");
    assert_int_equal(scenario.catalog_count, 3);
    assert_int_equal(scenario.catalogs[0].objects, 1000);
    assert_int_equal(scenario.flows[2].tenant, 1);
    check_near(scenario.flows[2].sources[0].share, 0.25, 1e-15);
    scenario_free(&scenario);
}

static void rates_become_shares_of_each_phase(void **state)
{
    (void)state;
    struct scenario scenario =
        scenario_of("[flow a]\nrate = 2\n[flow b]\nrate = 6 0\n[run]\nphase = 10\n");
    assert_int_equal(scenario.run.phase_count, 2);
    check_near(scenario.flows[0].shares[0], 0.25, 1e-15);
    check_near(scenario.flows[1].shares[0], 0.75, 1e-15);
    check_near(scenario.flows[0].shares[1], 1, 0);
    check_near(scenario.flows[1].shares[1], 0, 0);
    scenario_free(&scenario);
}

static const struct {
    const char *text, *place, *cause;
} mistakes[] = {
    {"[tenant a]\n", "f:", "no traffic"},
    {"[flow]\n", "f:1:", "needs a name"},
    {"[flow a]\n[run x]\n", "f:2:", "takes no name"},
    {"[flow a]\nzpif = 1\n", "f:2:", "zipf"},
    {"[flow a]\nzipf = -1\n", "f:2:", "zipf"},
    {"[flow a]\nobjects = 0\n", "f:2:", "objects"},
    {"[flow a]\n[run]\nrequests = 0\n", "f:3:", "requests"},
    {"[tenant web]\n[flow wbe]\n", "f:2:", "tenant = web"},
    {"[flow a]\ntenant = b\n", "f:2:", "no [tenant b]"},
    {"[flow a]\nrate = 0\n", "f:2:", "above 0"},
    {"[flow a]\nrate = 0,5\n", "f:2:", "0,5"},
    {"[flow a]\nrate = 1e300\n", "f:2:", "1e300"},
    {"[flow a]\nrate = 1 2\n", "f:2:", "phase = "},
    {"[flow a]\nshift = 5\n", "f:2:", "phase = "},
    {"[flow a]\nshift = 1000\n[run]\nphase = 9\n", "f:2:", "less than objects"},
    {"[flow a]\n[run]\nphase = 9\n", "f:3:", "nothing changes"},
    {"[flow a]\nrate = 1 0\n[run]\nphase = 9\n", "f:4:", "rate 0 in phase 2"},
    {"[flow a]\nrate = 1 2\n[flow b]\nrate = 1 2 3\n[run]\nphase = 9\n", "f:4:", "3 phases"},
    {"[flow a]\nzipf = 1\nweibull = 0.3\n", "f:3:", "one law"},
    {"[flow a]\npattern = loop\nzipf = 1\n", "f:3:", "no meaning with a loop"},
    {"[flow a]\npattern = scan\nobjects = 9\n", "f:3:", "no meaning with a scan"},
    {"[flow a]\nsize_order = rising\n", "f:2:", "no meaning with one size"},
    {"[flow a]\nsize = 2G\n", "f:2:", "more than 1G"},
    {"[flow a]\nsize = normal 1 2\n", "f:2:", "pareto"},
    {"[flow a]\nsize = uniform 5\n", "f:2:", "uniform 20 4K"},
    {"[flow a]\nsize = uniform 9 5\n", "f:2:", "above the greatest"},
    {"[flow a]\nsize = log-uniform 0 5\n", "f:2:", "start at 1"},
    {"[flow a]\nsize = pareto 1 0 0.1\n", "f:2:", "scale"},
    {"[flow a]\ncatalog = x:50% y:40%\n", "f:2:", "add up to 90%"},
    {"[flow a]\ncatalog = x:50% x:50%\n", "f:2:", "named twice"},
    {"[flow a]\ncatalog = x\n[flow b]\ncatalog = x\nsize = 5\n", "f:5:", "flows a and b"},
};

static void a_mistake_is_refused_with_its_line_and_cause(void **state)
{
    (void)state;
    for (size_t i = 0; i < LENGTH_OF(mistakes); i++) {
        struct scenario scenario;
        struct error error;
        check_refused(read_scenario(&scenario, mistakes[i].text, &error), &error,
                      mistakes[i].cause);
        check_contains(error.message, mistakes[i].place);
    }
}

static bool server_accepts(const char *text, struct error *error)
{
    struct ini file;
    struct config config;
    check_accepted(ini_parse(&file, "f", text, error), error);
    check_accepted(config_load(&config, NULL, &file, error), error);
    bool accepted = scenario_check(&file, &config, error);
    config_free(&config);
    ini_free(&file);
    return accepted;
}

static void the_server_checks_traffic_but_needs_none(void **state)
{
    (void)state;
    struct error error;
    check_accepted(server_accepts("[tenant a]\n", &error), &error);
    check_accepted(server_accepts("[tenant a]\n[flow a]\n[run]\n", &error), &error);
    check_refused(server_accepts("[tenant a]\n[flow b]\n", &error), &error, "f:2:");
    check_refused(server_accepts("[run]\nseed = x\n", &error), &error, "f:2:");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bare_flow_gets_the_defaults_and_the_implied_tenant),
        cmocka_unit_test(the_catalog_is_the_named_one_or_the_keyspace_or_the_flows_own),
        cmocka_unit_test(rates_become_shares_of_each_phase),
        cmocka_unit_test(a_mistake_is_refused_with_its_line_and_cause),
        cmocka_unit_test(the_server_checks_traffic_but_needs_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
