#include "base/parse/fields.h"

#include "tests/unit/checks.h"

enum colour {
    RED,
    GREEN,
    BLUE
};

struct sample {
    uint64_t count, size, delay;
    double rate;
    bool enabled;
    enum colour colour;
    char *label;
};

static const char *const colours[] = {"red", "green", "blue", NULL};

static const struct field table[] = {
    {"count", FIELD_NUMBER, offsetof(struct sample, count), .required = true, .min = 1, .max = 9,
     .help = "how many"},
    {"size", FIELD_SIZE, offsetof(struct sample, size), .preset = "1K", .max = 2048},
    {"delay", FIELD_DURATION, offsetof(struct sample, delay), .min = 1000},
    {"rate", FIELD_REAL, offsetof(struct sample, rate), .max = 0.5},
    {"enabled", FIELD_SWITCH, offsetof(struct sample, enabled), .preset = "yes"},
    {"colour", FIELD_CHOICE, offsetof(struct sample, colour), .choices = colours},
    {"label", FIELD_NAME, offsetof(struct sample, label), .preset = "none"},
    {0},
};

static bool read_sample(const char *text, struct sample *sample, struct error *error)
{
    struct ini ini;
    check_accepted(ini_parse(&ini, "f", text, error), error);
    *sample = (struct sample){0};
    const bool is_read = fields_read(table, &ini.sections[0], sample, error);
    ini_free(&ini);
    return is_read;
}

static void refused(const char *text, const char *cause)
{
    struct sample sample;
    struct error error;
    check_refused(read_sample(text, &sample, &error), &error, cause);
    fields_free(table, &sample);
}

static void each_type_lands_in_its_member(void **state)
{
    (void)state;
    struct sample sample;
    struct error error;
    const char *text =
        "[s]\ncount=9\nsize=2K\ndelay=1us\nrate=0.5\nenabled=no\ncolour=BLUE\nlabel=A";
    check_accepted(read_sample(text, &sample, &error), &error);
    assert_int_equal(sample.count, 9);
    assert_int_equal(sample.size, 2048);
    assert_int_equal(sample.delay, 1000);
    assert_true(sample.rate == 0.5);
    assert_false(sample.enabled);
    assert_int_equal(sample.colour, BLUE);
    assert_string_equal(sample.label, "A");
    fields_free(table, &sample);
    assert_null(sample.label);
}

static void no_section_gives_the_defaults(void **state)
{
    (void)state;
    struct sample sample = {0};
    struct error error;
    check_accepted(fields_read(table, NULL, &sample, &error), &error);
    assert_int_equal(sample.size, 1024);
    assert_true(sample.enabled);
    assert_int_equal(sample.colour, RED);
    assert_string_equal(sample.label, "none");
    fields_free(table, &sample);
}

static void a_bad_value_is_told_what_would_be_right(void **state)
{
    (void)state;
    refused("[s]\ncount = 0", "f:2: count: 0 is too small; the least is 1");
    refused("[s]\nsize = 2049", "f:2: size: 2049 is too large; the most is 2K");
    refused("[s]\ndelay = 1ns", "the least is 1us");
    refused("[s]\nrate = 0.6", "the most is 0.5");
    refused("[s]\ncolour = pink", "\"pink\" is not a choice; use red, green or blue");
    refused("[s]\nlabel = a b", "f:2: label: \"a b\" is not a name");
    refused("[s]\nlabel = a.", "f:2: label: \"a.\" ends in punctuation");
    refused("[s]\nlabel =", "f:2: label: the value is missing");
}

static void a_misspelt_key_is_told_the_nearest(void **state)
{
    (void)state;
    refused("[s]\ncolor = red", "f:2: [s] has no key \"color\"; did you mean \"colour\"?");
    refused("[s]\nszie = 1", "did you mean \"size\"?");
    refused("[s]\nwhatever = 1", "use count, size, delay, rate, enabled, colour or label");
}

static void repeated_and_missing_keys_are_refused(void **state)
{
    (void)state;
    refused("[s]\nlabel = a\nLABEL = a", "f:3: label is repeated; it is already set on line 2");
    refused("\n[s]\nsize = 1", "f:2: [s] needs the key \"count\": how many");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_type_lands_in_its_member),
        cmocka_unit_test(no_section_gives_the_defaults),
        cmocka_unit_test(a_bad_value_is_told_what_would_be_right),
        cmocka_unit_test(a_misspelt_key_is_told_the_nearest),
        cmocka_unit_test(repeated_and_missing_keys_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
