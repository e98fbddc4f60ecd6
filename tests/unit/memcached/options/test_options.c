#include "memcached/options/options.h"

#include <stdlib.h>

#include "memcached/core/backend.h"
#include "memcached/options/table.h"
#include "tests/unit/checks.h"
#include "tests/unit/memcached/options/command_line.h"

static struct options parsed(const char *line)
{
    struct options options;
    struct error error;
    check_accepted(parse_command_line(&options, line, &error), &error);
    return options;
}

static void refused(const char *line, const char *cause)
{
    struct options options;
    struct error error;
    check_refused(parse_command_line(&options, line, &error), &error, cause);
}

static void the_defaults_are_memcacheds(void **state)
{
    (void)state;
    struct options options = parsed("");
    assert_int_equal(options.settings.port, 11211);
    assert_int_equal(options.settings.memory, 64 * MIB);
    assert_int_equal(options.settings.item_max, MIB);
    assert_int_equal(options.settings.threads, 4);
    assert_int_equal(options.settings.max_connections, 1024);
    assert_null(options.settings.listen);
    assert_false(options_has(&options, "memory-limit") || options.check || options.help ||
                 options.version);
    options_free(&options);
}

static void short_and_long_forms_mean_the_same(void **state)
{
    (void)state;
    const char *const lines[] = {
        "-p 1 -m2 -t 3 -c 4 -I 5k -u me -vv -U 0 -l a -l b:2,c -hV --check --config f",
        "--port=1 --memory-limit 2 --threads=3 --conn-limit=4 --max-item-size=5120 --user=me "
        "--verbose -v --udp-port=0 --listen=a,b:2 --listen c --help --version --check --config=f",
    };
    for (size_t i = 0; i < LENGTH_OF(lines); i++) {
        struct options options = parsed(lines[i]);
        assert_int_equal(options.settings.port, 1);
        assert_int_equal(options.settings.memory, 2 * MIB);
        assert_int_equal(options.settings.threads, 3);
        assert_int_equal(options.settings.max_connections, 4);
        assert_int_equal(options.settings.item_max, 5 * KIB);
        assert_int_equal(options.settings.verbosity, 2);
        assert_string_equal(options.settings.user, "me");
        assert_string_equal(options.settings.listen, "a,b:2,c");
        assert_string_equal(options.config, "f");
        assert_true(options_has(&options, "memory-limit") && options.check && options.help &&
                    options.version);
        options_free(&options);
    }
}

static void memory_reaches_a_terabyte_and_the_last_flag_wins(void **state)
{
    (void)state;
    const char *const lines[] = {"-m 1048576", "-m 1T", "-m 64 -m 1024g"};
    for (size_t i = 0; i < LENGTH_OF(lines); i++) {
        struct options options = parsed(lines[i]);
        assert_int_equal(options.settings.memory, TIB);
        options_free(&options);
    }
}

static void a_bad_flag_is_named_with_its_cause(void **state)
{
    (void)state;
    refused("-m 1048577", "-m (--memory-limit): 1048577M is too large; the most is 1T");
    refused("-m 0", "the least is 1M");
    refused("-m lots", "\"lots\" is not a size");
    refused("-I 1023", "the least is 1K");
    refused("-I 1025m", "the most is 1G");
    refused("-l a -t 0", "-t (--threads): 0 is too small");
    refused("-c -5", "is not a whole number");
    refused("-p 65536", "the most is 65535");
    refused("-U 11211", "UDP is not served");
    refused("-p", "-p (--port): needs a value");
    refused("--config", "--config: needs a value");
    refused("--check=yes", "--check: takes no value");
    refused("-vq", "unknown flag -q");
    refused("--treads=2", "unknown flag --treads; did you mean --threads?");
    refused("--zzz", "unknown flag --zzz; --help lists the flags");
}

static void options_of_o_come_in_lists_and_repeat(void **state)
{
    (void)state;
    struct options options = parsed("-o idle_timeout=9,ssl_key=a=b, --extended=ssl_verify_mode=2 "
                                    "-o ssl_min_version=3,ssl_keyformat=DER,no_lru_crawler");
    assert_int_equal(options.settings.idle_timeout, 9);
    assert_string_equal(options.settings.tls.key, "a=b");
    assert_int_equal(options.settings.tls.verify, TLS_VERIFY_REQUIRE);
    assert_int_equal(options.settings.tls.min_version, TLS_VERSION_1_3);
    assert_int_equal(options.settings.tls.key_format, TLS_KEY_DER);
    options_free(&options);
    refused("-o idle_timeout", "-o idle_timeout: needs a value");
    refused("-o idle_timout=1", "did you mean -o idle_timeout?");
    refused("-o no_idle_timeout", "unknown flag -o no_idle_timeout");
    refused("-o port=1", "unknown flag -o port");
    refused("-o ssl_min_version=1", "use 2 (tlsv1.2) or 3 (tlsv1.3)");
    refused("-o ssl_keyformat=ENGINE", "use PEM or DER");
    refused("-o modern,ext_path=/f:1G", "-o ext_path is refused: there is no extstore");
}

static void no_two_flags_share_a_name_and_all_fit(void **state)
{
    (void)state;
    size_t count = 0;
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag), count++)
        for (const struct flag *other = flag_next(flag); other != NULL; other = flag_next(other)) {
            assert_string_not_equal(flag->field.key, other->field.key);
            assert_true(flag->letter == 0 || flag->letter != other->letter);
        }
    assert_in_range(count, 1, FLAGS_MAX);
}

static void the_help_has_every_flag_within_80_columns(void **state)
{
    (void)state;
    char *help;
    size_t length;
    FILE *out = open_memstream(&help, &length);
    options_print_help(out);
    fclose(out);
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag))
        check_contains(help, flag->field.key);
    check_contains(help, "  -t, --threads=COUNT       worker threads (default: 4)\n");
    for (const char *line = help; *line != '\0'; line = strchr(line, '\n') + 1)
        assert_in_range(strcspn(line, "\n"), 0, 80);
    free(help);
}

struct report {
    struct stat_sink sink;
    char text[4096];
};

static void collect(struct stat_sink *sink, const char *name, const char *value)
{
    struct report *report = (struct report *)sink;
    const size_t used = strlen(report->text);
    snprintf(report->text + used, sizeof report->text - used, "<%s %s>", name, value);
}

static void a_copy_of_the_settings_reports_under_memcacheds_names(void **state)
{
    (void)state;
    struct options options = parsed("-m 8192 -l 127.0.0.1 -v");
    struct settings copy;
    struct error error;
    check_accepted(options_copy_settings(&copy, &options.settings, &error), &error);
    options_free(&options);

    struct report report = {.sink = {collect}};
    options_report(&copy, &report.sink);
    const char *const stats[] = {
        "<maxbytes 8589934592>", "<maxconns 1024>", "<tcpport 11211>", "<udpport 0>",
        "<inter 127.0.0.1>",     "<verbosity 1>",   "<num_threads 4>", "<item_size_max 1048576>",
    };
    for (size_t i = 0; i < LENGTH_OF(stats); i++)
        check_contains(report.text, stats[i]);
    options_free_settings(&copy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_defaults_are_memcacheds),
        cmocka_unit_test(short_and_long_forms_mean_the_same),
        cmocka_unit_test(memory_reaches_a_terabyte_and_the_last_flag_wins),
        cmocka_unit_test(a_bad_flag_is_named_with_its_cause),
        cmocka_unit_test(options_of_o_come_in_lists_and_repeat),
        cmocka_unit_test(no_two_flags_share_a_name_and_all_fit),
        cmocka_unit_test(the_help_has_every_flag_within_80_columns),
        cmocka_unit_test(a_copy_of_the_settings_reports_under_memcacheds_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
