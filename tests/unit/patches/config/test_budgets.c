#include "tests/unit/patches/config/loading.h"

static void check_two(const char *line, const char *text, uint64_t memory, uint64_t first,
                      uint64_t second)
{
    struct config config = loaded(line, text);
    assert_int_equal(config.settings.memory, memory);
    assert_int_equal(config.tenants[0].budget, first);
    assert_int_equal(config.tenants[1].budget, second);
    config_free(&config);
}

static void memory_left_out_is_the_sum_of_the_budgets(void **state)
{
    (void)state;
    check_two("", "[tenant a]\nbudget=100M\n[tenant b]\nbudget=3M", 103 * MIB, 100 * MIB, 3 * MIB);
    check_two("", "[tenant a]\nbudget=100\n[tenant b]\nbudget=1K", MIB, 100, KIB);
}

static void other_charges_get_64m_for_what_they_leave_out(void **state)
{
    (void)state;
    check_two("", "[tenant a]\nbudget=1M\n[tenant b]\nbudget=2M\n[server]\ncharge=value", 67 * MIB,
              MIB, 2 * MIB);
    check_two("", "[server]\ncharge=count\n[tenant a]\nbudget=1e9\n[tenant b]\nbudget=8", 64 * MIB,
              1000000000, 8);
}

static void shares_are_of_the_memory_that_wins(void **state)
{
    (void)state;
    const char *text = "[server]\nmemory=1G\n[tenant a]\nbudget=25%\n[tenant b]\nbudget=75%";
    check_two("", text, GIB, 256 * MIB, 768 * MIB);
    check_two("-m 64", text, 64 * MIB, 16 * MIB, 48 * MIB);
}

static void tenants_with_no_budget_split_the_rest(void **state)
{
    (void)state;
    check_two("", "[tenant a]\n[tenant b]", 64 * MIB, 32 * MIB, 32 * MIB);
    check_two("-m 100", "[tenant a]\n[tenant b]\nbudget=10%\n[tenant c]\n[tenant d]\nbudget=50M",
              100 * MIB, 20 * MIB, 10 * MIB);
}

static void shares_that_add_up_to_all_always_fit(void **state)
{
    (void)state;
    for (unsigned tenths = 1; tenths < 1000; tenths++) {
        char text[128];
        snprintf(text, sizeof text, "[tenant a]\nbudget=%.1f%%\n[tenant b]\nbudget=%.1f%%",
                 tenths / 10.0, (1000 - tenths) / 10.0);
        struct config config = loaded("-m 1000000", text);
        assert_in_range(config.tenants[0].budget + config.tenants[1].budget, 1000000 * MIB - 2,
                        1000000 * MIB);
        config_free(&config);
    }
}

static void budgets_may_fill_memory_but_not_pass_it(void **state)
{
    (void)state;
    check_two("-m 2", "[tenant a]\nbudget=1M\n[tenant b]\nbudget=1M", 2 * MIB, MIB, MIB);
    refused("-m 2", "[tenant a]\nbudget=1M\n[tenant b]\nbudget=1025K",
            "f:4: the budgets add up to 2M, which is 1K more than the memory of 2M");
    refused("", "[tenant a]\nbudget=1T\n[tenant b]\nbudget=1T", "more than the memory of 1T");
}

static void a_tenant_is_never_left_with_nothing(void **state)
{
    (void)state;
    refused("", "[tenant a]\nbudget=8M\n[tenant b]", "f:3: tenant b has no budget");
    refused("", "[tenant a]\nbudget=33.3%\n[tenant b]\nbudget=66.7%\n[tenant c]",
            "f:5: tenant c has no budget");
    refused("", "[tenant a]\nbudget=0", "f:2: budget: 0 holds nothing");
    refused("", "[tenant a]\nbudget=1e-9%", "f:2: budget: this share of 64M is less than a byte");
}

static void a_budget_is_in_the_unit_of_the_charge(void **state)
{
    (void)state;
    refused("", "[server]\ncharge=count\n[tenant a]\nbudget=1M",
            "f:4: budget: under charge = count");
    refused("", "[server]\ncharge=count\n[tenant a]\nbudget=5%", "a number of items");
    refused("", "[server]\ncharge=count\n[tenant a]", "f:3: tenant a needs a budget");
    refused("", "[tenant a]\nbudget=big", "f:2: budget: \"big\" is not a size");
    refused("", "[tenant a]\nbudget=2T", "the most is 1T");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(memory_left_out_is_the_sum_of_the_budgets),
        cmocka_unit_test(other_charges_get_64m_for_what_they_leave_out),
        cmocka_unit_test(shares_are_of_the_memory_that_wins),
        cmocka_unit_test(tenants_with_no_budget_split_the_rest),
        cmocka_unit_test(shares_that_add_up_to_all_always_fit),
        cmocka_unit_test(budgets_may_fill_memory_but_not_pass_it),
        cmocka_unit_test(a_tenant_is_never_left_with_nothing),
        cmocka_unit_test(a_budget_is_in_the_unit_of_the_charge),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
