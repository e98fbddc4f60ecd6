#include "base/parse/text_file.h"

#include <stdlib.h>
#include <unistd.h>

#include "tests/unit/checks.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static void check_decodes(const char *bytes, size_t length, const char *expected)
{
    struct error error;
    char *text = text_file_decode("f", bytes, length, &error);
    check_accepted(text != NULL, &error);
    assert_string_equal(text, expected);
    free(text);
}

static void check_not_text(const char *bytes, size_t length, const char *cause)
{
    struct error error;
    check_refused(text_file_decode("f", bytes, length, &error) != NULL, &error, cause);
}

static void every_encoding_gives_the_same_text(void **state)
{
    (void)state;
    const char *text = "x\u00e9\u20ac";
    check_decodes(BYTES("x\xc3\xa9\xe2\x82\xac"), text);
    check_decodes(BYTES("\xef\xbb\xbfx\xc3\xa9\xe2\x82\xac"), text);
    check_decodes(BYTES("x\xe9\x80"), text);
    check_decodes(BYTES("\xff\xfex\0\xe9\0\xac\x20"), text);
    check_decodes(BYTES("\xfe\xff\0x\0\xe9\x20\xac"), text);
    check_decodes(BYTES("x\0\xe9\0\xac\x20"), text);
    check_decodes(BYTES("\0x\0\xe9\x20\xac"), text);
    check_decodes(BYTES("\xff\xfe\0\0x\0\0\0\xe9\0\0\0\xac\x20\0\0"), text);
}

static void the_text_may_be_empty_or_three_times_as_long(void **state)
{
    (void)state;
    check_decodes(BYTES(""), "");
    check_decodes(BYTES("\xef\xbb\xbf"), "");
    check_decodes(BYTES("\x80\x80"), "\u20ac\u20ac");
}

static void every_line_end_becomes_a_line_feed(void **state)
{
    (void)state;
    check_decodes(BYTES("a\r\nb\rc\n\r\n"), "a\nb\nc\n\n");
}

static void what_is_not_text_is_refused_at_its_line(void **state)
{
    (void)state;
    check_not_text(BYTES("ab\r\nc\0d"), "f:2: this is not text");
    check_not_text(BYTES("\xef\xbb\xbf\n\n\xe9"), "f:3: this is not text");
    check_not_text(BYTES("\xff\xfex\0y"), "f:1: this is not text");
}

static void numbers_beyond_unicode_are_not_utf8(void **state)
{
    (void)state;
    check_decodes(BYTES("\xf4\x8f\xbf\xbf"), "\U0010ffff");
    check_decodes(BYTES("\xf4\xbb\xbf\xbb"), "\u00f4\u00bb\u00bf\u00bb");
    check_not_text(BYTES("\xef\xbb\xbf\n\xf8\x88\x80\x80\x80\n"), "f:2: this is not text");
}

static void a_file_is_read_up_to_its_limit(void **state)
{
    (void)state;
    char path[] = "test_text_file.XXXXXX";
    const int file = mkstemp(path);
    assert_int_equal(write(file, "12345", 5), 5);
    close(file);

    struct error error;
    char *text = text_file_read(path, 5, &error);
    assert_string_equal(text, "12345");
    free(text);
    check_refused(text_file_read(path, 4, &error) != NULL, &error, "the limit of 4 bytes");
    unlink(path);
    check_refused(text_file_read(path, 5, &error) != NULL, &error, "cannot open: No such file");
    check_refused(text_file_read(".", 5, &error) != NULL, &error, ".: cannot read: Is a directory");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_encoding_gives_the_same_text),
        cmocka_unit_test(the_text_may_be_empty_or_three_times_as_long),
        cmocka_unit_test(every_line_end_becomes_a_line_feed),
        cmocka_unit_test(what_is_not_text_is_refused_at_its_line),
        cmocka_unit_test(numbers_beyond_unicode_are_not_utf8),
        cmocka_unit_test(a_file_is_read_up_to_its_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
