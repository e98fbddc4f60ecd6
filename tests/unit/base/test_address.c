#include "base/address.h"

#include <stdlib.h>

#include "tests/unit/checks.h"

static struct address parsed(const char *text)
{
    struct address address;
    struct error error;
    check_accepted(address_parse(text, 99, &address, &error), &error);
    return address;
}

static void refused(const char *text, const char *cause)
{
    struct address address;
    struct error error;
    check_refused(address_parse(text, ADDRESS_NEEDS_PORT, &address, &error), &error, cause);
}

static void check_reads_as(const char *text, const char *printed)
{
    const struct address address = parsed(text);
    assert_string_equal(address_format(&address).text, printed);
}

static bool collide(const char *one, const char *other)
{
    const struct address pair[] = {parsed(one), parsed(other)};
    assert_int_equal(address_collides(&pair[0], &pair[1]), address_collides(&pair[1], &pair[0]));
    return address_collides(&pair[0], &pair[1]);
}

static void an_address_prints_as_it_was_written(void **state)
{
    (void)state;
    const char *const texts[] = {"127.0.0.1:0",        "[::1]:65535",   "[fe80::1%lo]:1",
                                 "cache-1.example:80", "/run/a:b.sock", "./socket"};
    for (size_t i = 0; i < LENGTH_OF(texts); i++)
        check_reads_as(texts[i], texts[i]);
    assert_string_equal(parsed("[::1]:1").name, "::1");
    assert_true(parsed("./socket").is_path);
}

static void a_host_alone_takes_the_default_port(void **state)
{
    (void)state;
    check_reads_as("localhost", "localhost:99");
    check_reads_as("::1", "[::1]:99");
    check_reads_as("[::1]", "[::1]:99");
    check_reads_as("tls", "[tls]:99");
    check_reads_as("NoTLS", "[NoTLS]:99");
    refused("::1", "needs a port, as in [::1]:11211");
}

static void malformed_addresses_are_refused(void **state)
{
    (void)state;
    const char *const texts[] = {"",     "11211",  ":11211",        "host:",       "host:x",
                                 "[::1", "[::1]x", "127.0.0.256:1", "1.2.3.4:5:6", "tcp://host:1"};
    for (size_t i = 0; i < LENGTH_OF(texts); i++)
        refused(texts[i], "is not an address");
    refused("fe80::1%lo]:1", "is not an address");
    refused("host:65536", "the most is 65535");
}

static void names_too_long_to_use_are_refused_not_cut(void **state)
{
    (void)state;
    char text[ADDRESS_NAME_MAX + 1] = {0};
    memset(text, 'a', ADDRESS_NAME_MAX);
    refused(text, "is not an address");
    text[0] = '/';
    text[108] = '\0';
    refused(text, "at most 107 bytes");
}

static void lists_split_at_spaces_and_commas(void **state)
{
    (void)state;
    struct address *list;
    size_t count;
    struct error error;
    check_accepted(address_parse_list(" a:1,  b /c ", 2, &list, &count, &error), &error);
    assert_int_equal(count, 3);
    assert_string_equal(address_format(&list[1]).text, "b:2");
    assert_string_equal(list[2].name, "/c");
    free(list);
    check_refused(address_parse_list(",", 2, &list, &count, &error), &error, "not an address");
    check_refused(address_parse_list("a:1 b:x", 2, &list, &count, &error), &error, "\"b:x\"");
}

static void addresses_collide_only_if_both_cannot_be_bound(void **state)
{
    (void)state;
    assert_true(collide("Host:1", "host:1"));
    assert_true(collide("0.0.0.0:1", "127.0.0.1:1"));
    assert_true(collide("localhost:1", "127.0.0.1:1"));
    assert_true(collide("[::]:1", "[::1]:1"));
    assert_true(collide("[0:0::1]:1", "[::1]:1"));
    assert_true(collide("/a", "/a"));
    assert_false(collide("/a", "/A"));
    assert_false(collide("host:1", "host:2"));
    assert_false(collide("127.0.0.1:0", "127.0.0.1:0"));
    assert_false(collide("127.0.0.1:1", "127.0.0.2:1"));
    assert_false(collide("0.0.0.0:1", "[::]:1"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_address_prints_as_it_was_written),
        cmocka_unit_test(a_host_alone_takes_the_default_port),
        cmocka_unit_test(malformed_addresses_are_refused),
        cmocka_unit_test(names_too_long_to_use_are_refused_not_cut),
        cmocka_unit_test(lists_split_at_spaces_and_commas),
        cmocka_unit_test(addresses_collide_only_if_both_cannot_be_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
