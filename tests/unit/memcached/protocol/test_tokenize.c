#include "memcached/protocol/tokenize.h"
#include "tests/unit/checks.h"

static struct span span_of(const char *text)
{
    return (struct span){text, (uint32_t)strlen(text)};
}

static void words_are_split_at_any_number_of_spaces(void **state)
{
    (void)state;
    struct span text = span_of("one   t\two ");
    assert_true(token_is(token_next(&text), "one"));
    assert_true(token_is(token_next(&text), "t\two"));
    assert_int_equal(text.length, 0);
}

static void too_long_a_word_is_found_wherever_it_stands(void **state)
{
    (void)state;
    enum {
        LENGTH = 12,
        LIMIT = 3
    };
    for (unsigned spaces = 0; spaces < 1U << LENGTH; spaces++) {
        char text[LENGTH + 1] = "";
        for (unsigned i = 0; i < LENGTH; i++)
            text[i] = spaces >> i & 1 ? ' ' : 'k';
        assert_int_equal(tokens_fit(span_of(text), LIMIT), strstr(text, "kkkk") == NULL);
    }
}

static void numbers_are_read_up_to_their_limits(void **state)
{
    (void)state;
    uint64_t wide;
    assert_true(token_to_u64(span_of("18446744073709551615"), &wide));
    assert_true(wide == UINT64_MAX);
    const char *refused[] = {"", "+", "-1", "1x", "0x1", "\t", "18446744073709551616"};
    for (size_t i = 0; i < LENGTH_OF(refused); i++)
        assert_false(token_to_u64(span_of(refused[i]), &wide));

    int32_t narrow;
    assert_true(token_to_i32(span_of("-2147483648"), &narrow));
    assert_int_equal(narrow, INT32_MIN);
    assert_true(token_to_i32(span_of("-9223372036854775808"), &narrow));
    assert_false(token_to_i32(span_of("9223372036854775808"), &narrow));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(words_are_split_at_any_number_of_spaces),
        cmocka_unit_test(too_long_a_word_is_found_wherever_it_stands),
        cmocka_unit_test(numbers_are_read_up_to_their_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
