#include "base/parse/ini.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "tests/unit/checks.h"

static struct ini parsed(const char *text)
{
    struct ini ini;
    struct error error;
    check_accepted(ini_parse(&ini, "f", text, &error), &error);
    return ini;
}

static void refused(const char *text, const char *cause)
{
    struct ini ini;
    struct error error;
    check_refused(ini_parse(&ini, "f", text, &error), &error, cause);
}

static void check_entry(const char *text, const char *value)
{
    struct ini ini = parsed(text);
    assert_string_equal(ini.sections[0].kind, "tenant");
    assert_string_equal(ini.sections[0].name, "Web");
    assert_int_equal(ini.sections[0].entry_count, 1);
    assert_string_equal(ini.sections[0].entries[0].key, "key");
    assert_string_equal(ini.sections[0].entries[0].value, value);
    ini_free(&ini);
}

static void sections_and_entries_keep_their_order_and_lines(void **state)
{
    (void)state;
    struct ini ini = parsed("; title\n[run]\n\n[flow a]\nx = 1\n# y = 0\ny = 2\n[flow b]\nx = 3");
    assert_int_equal(ini.section_count, 3);
    assert_int_equal(ini_count(&ini, "flow"), 2);
    assert_null(ini_first(&ini, "run")->name);
    assert_null(ini_first(&ini, "server"));

    const struct ini_section *flow = ini_first(&ini, "flow");
    assert_int_equal(flow->line, 4);
    assert_int_equal(ini_find(flow, "y")->line, 7);
    assert_string_equal(ini_find(flow + 1, "x")->value, "3");
    assert_null(ini_find(flow + 1, "y"));
    ini_free(&ini);
}

static void the_way_a_file_is_typed_does_not_matter(void **state)
{
    (void)state;
    const char *const texts[] = {
        "[tenant Web]\nkey=A b",
        "  [ TENANT \t Web ] ; [other]\r\n\tKey\t=  A b \r\n",
        "[tenant \"Web\"]\nkey = \"A b\" # \"note\"",
        "[tenant Web]#note\nkey: 'A b';note",
        "[tenant Web]\nkey = A b;it's = 1",
        "[tenant\u00a0Web]\nkey\u00a0=\u00a0\u201cA b\u201d\u200b",
    };
    for (size_t i = 0; i < LENGTH_OF(texts); i++)
        check_entry(texts[i], "A b");
}

static void values_keep_the_signs_that_are_theirs(void **state)
{
    (void)state;
    check_entry("[tenant Web]\nkey = [::1]:1 a=b c#d", "[::1]:1 a=b c#d");
    check_entry("[tenant Web]\nkey = \"a ;b #c\"", "a ;b #c");
    check_entry("[tenant Web]\nkey = ; nothing", "");
}

static void a_long_comment_stays_a_comment(void **state)
{
    (void)state;
    char *text;
    assert_true(asprintf(&text, "[tenant Web]\nkey = 1 ;%*s", 100000, "other = 2") > 0);
    check_entry(text, "1");
    free(text);
}

static void a_malformed_line_is_named(void **state)
{
    (void)state;
    refused("\nkey = 1", "f:2: \"key\" needs a section above it");
    refused("[server\n", "f:1: \"[server\" lacks its closing ]");
    refused("[ ]", "f:1: a section needs a kind");
    refused("[server] key = 1", "f:1: \"key = 1\" follows a section's header");
    refused("[server]\nlisten 127.0.0.1:1", "f:2: \"listen 127.0.0.1:1\" is not key = value");
    refused("[server]\n= 1", "f:2: \"= 1\" is not key = value");
    refused("[server]\nkey = \"a", "f:2: the quote in \"a is never closed");
    refused("[server]\nkey = 'a' 'b'", "f:2: 'a' 'b' goes on after its quotes");
    refused("[tenant a b]", "f:1: \"a b\" is not a name");
    refused("[tenant a:b]", "f:1: \"a:b\" is not a name");
}

static void a_section_may_not_come_twice_in_any_case(void **state)
{
    (void)state;
    refused("[run]\n[RUN]", "f:2: [run] is already on line 1");
    refused("[tenant a]\n[flow a]\n[tenant A]", "f:3: [tenant A] is already on line 1");
}

static void the_number_of_sections_is_bounded(void **state)
{
    (void)state;
    static char text[(INI_SECTIONS_MAX + 1) * sizeof "[s1234]\n"];
    for (int i = 0, length = 0; i <= INI_SECTIONS_MAX; i++)
        length += sprintf(text + length, "[s%d]\n", i);
    refused(text, "f:4097: a file may have at most 4096 sections");
}

static void any_jumble_is_parsed_or_refused_with_a_line(void **state)
{
    (void)state;
    const char *const pieces[] = {"[",  "]",  "=", ":",      ";",      "#",    "\"",   "'",    " ",
                                  "\n", "\r", "a", "\u201c", "\u00a0", "\xe9", "\nk=", "\n[s "};
    struct random random = {1};
    unsigned accepted = 0;
    for (unsigned round = 0; round < 20000; round++) {
        char text[64] = "[s]\n";
        char *end = strchr(text, '\0');
        for (uint64_t count = random_below(&random, 12); count > 0; count--)
            end = stpcpy(end, pieces[random_below(&random, LENGTH_OF(pieces))]);
        struct ini ini;
        struct error error;
        if (ini_parse(&ini, "f", text, &error)) {
            accepted++;
            ini_free(&ini);
        } else {
            assert_memory_equal(error.message, "f:", 2);
            assert_in_range(error.message[2], '1', '9');
        }
    }
    assert_in_range(accepted, 1000, 19000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sections_and_entries_keep_their_order_and_lines),
        cmocka_unit_test(the_way_a_file_is_typed_does_not_matter),
        cmocka_unit_test(values_keep_the_signs_that_are_theirs),
        cmocka_unit_test(a_long_comment_stays_a_comment),
        cmocka_unit_test(a_malformed_line_is_named),
        cmocka_unit_test(a_section_may_not_come_twice_in_any_case),
        cmocka_unit_test(the_number_of_sections_is_bounded),
        cmocka_unit_test(any_jumble_is_parsed_or_refused_with_a_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
