#include "base/units.h"

#include "base/clock.h"
#include "tests/unit/checks.h"

typedef bool parser(const char *text, uint64_t *value, struct error *error);

static uint64_t parsed(parser *parse, const char *text)
{
    struct error error;
    uint64_t value;
    check_accepted(parse(text, &value, &error), &error);
    return value;
}

static void refused(parser *parse, const char *text, const char *cause)
{
    struct error error;
    uint64_t value;
    check_refused(parse(text, &value, &error), &error, cause);
}

static void sizes_are_powers_of_1024_in_any_spelling(void **state)
{
    (void)state;
    assert_int_equal(parsed(units_parse_size, "4096"), 4096);
    assert_int_equal(parsed(units_parse_size, "100 b"), 100);
    assert_int_equal(parsed(units_parse_size, "64k"), 65536);
    assert_int_equal(parsed(units_parse_size, "256MB"), 268435456);
    assert_int_equal(parsed(units_parse_size, "256 mIb"), 268435456);
    assert_int_equal(parsed(units_parse_size, "1.5G"), 1610612736);
    assert_int_equal(parsed(units_parse_size, "0.1K"), 102);
    assert_int_equal(parsed(units_parse_size, "1.0000000000000000000000000T"), 1099511627776);
}

static void what_is_not_a_size_is_refused(void **state)
{
    (void)state;
    const char *const texts[] = {"", "M", "-1", "1,5G", "1.500", "1.G", "12Q", "1M 2M", "0x10"};
    for (size_t i = 0; i < LENGTH_OF(texts); i++)
        refused(units_parse_size, texts[i], "is not a size");
}

static void nothing_wraps_around(void **state)
{
    (void)state;
    assert_int_equal(parsed(units_parse_number, "18446744073709551615"), UINT64_MAX);
    refused(units_parse_number, "18446744073709551616", "too large");
    refused(units_parse_number, "340282366920938463463374607431768211457", "too large");
    refused(units_parse_number, "2e19", "too large");
    refused(units_parse_size, "16777216T", "too large");
    refused(units_parse_duration, "18446744074s", "too large");
}

static void numbers_are_whole_and_unambiguous(void **state)
{
    (void)state;
    assert_int_equal(parsed(units_parse_number, "010"), 10);
    assert_int_equal(parsed(units_parse_number, "1_000_000"), 1000000);
    assert_int_equal(parsed(units_parse_number, "2.5E+06"), 2500000);
    const char *const texts[] = {"", "1.000", "1,000", "1.25e1", "-4", "4K", "1e", "1e99", "_1"};
    for (size_t i = 0; i < LENGTH_OF(texts); i++)
        refused(units_parse_number, texts[i], "is not a whole number");
}

static void durations_need_a_unit_unless_zero(void **state)
{
    (void)state;
    assert_int_equal(parsed(units_parse_duration, "250us"), 250000);
    assert_int_equal(parsed(units_parse_duration, "5 MS"), 5000000);
    assert_int_equal(parsed(units_parse_duration, "0.3s"), 300000000);
    assert_int_equal(parsed(units_parse_duration, "10m"), 600 * NS_PER_SECOND);
    assert_int_equal(parsed(units_parse_duration, "1.5h"), 5400 * NS_PER_SECOND);
    assert_int_equal(parsed(units_parse_duration, "7d"), 604800 * NS_PER_SECOND);
    assert_int_equal(parsed(units_parse_duration, "0"), 0);
    refused(units_parse_duration, "5", "is not a duration");
}

static void reals_are_finite_decimals_from_zero_up(void **state)
{
    (void)state;
    struct error error;
    double real;
    assert_true(units_parse_real(".75", &real, &error) && real == 0.75);
    assert_true(units_parse_real("25e-2", &real, &error) && real == 0.25);
    const char *const texts[] = {"", ".", "-1", "nan", "inf", "1e999", "0x1p3", "0,75"};
    for (size_t i = 0; i < LENGTH_OF(texts); i++)
        check_refused(units_parse_real(texts[i], &real, &error), &error, "is not a number");
}

static void percentages_stop_at_one_hundred(void **state)
{
    (void)state;
    struct error error;
    double percent;
    assert_true(units_parse_percent("12.5 %", &percent, &error) && percent == 12.5);
    assert_true(units_parse_percent("100%", &percent, &error) && percent == 100);
    assert_false(units_parse_percent("100.1%", &percent, &error));
    assert_false(units_parse_percent("25", &percent, &error));
}

static void switches_have_three_spellings(void **state)
{
    (void)state;
    const char *const words[] = {"No", "yes", "off", "ON", "false", "True"};
    struct error error;
    bool on;
    for (size_t i = 0; i < LENGTH_OF(words); i++) {
        assert_true(units_parse_switch(words[i], &on, &error));
        assert_int_equal(on, i % 2);
    }
    check_refused(units_parse_switch("maybe", &on, &error), &error, "neither yes nor no");
}

static void quantities_print_in_their_largest_unit(void **state)
{
    (void)state;
    assert_string_equal(units_size(0).text, "0");
    assert_string_equal(units_size(1000).text, "1000");
    assert_string_equal(units_size(100 * MIB).text, "100M");
    assert_string_equal(units_size(1536 * MIB).text, "1.5G");
    assert_string_equal(units_size(UINT64_MAX).text, "16777216T");
    assert_string_equal(units_duration(250 * NS_PER_US).text, "250us");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_are_powers_of_1024_in_any_spelling),
        cmocka_unit_test(what_is_not_a_size_is_refused),
        cmocka_unit_test(nothing_wraps_around),
        cmocka_unit_test(numbers_are_whole_and_unambiguous),
        cmocka_unit_test(durations_need_a_unit_unless_zero),
        cmocka_unit_test(reals_are_finite_decimals_from_zero_up),
        cmocka_unit_test(percentages_stop_at_one_hundred),
        cmocka_unit_test(switches_have_three_spellings),
        cmocka_unit_test(quantities_print_in_their_largest_unit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
