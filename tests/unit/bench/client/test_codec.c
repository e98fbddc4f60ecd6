#include "bench/client/codec.h"

#include "tests/unit/checks.h"

#define OPAQUE_AND_CAS "\0\0\0\0\0\0\0\0\0\0\0\0"

static void a_value_is_incomplete_until_its_last_byte(void **state)
{
    (void)state;
    const struct {
        const struct codec *codec;
        struct span reply;
    } cases[] = {
        {&codec_text, SPAN("VALUE key 7 5\r\nx\r\nyz\r\n")},
        {&codec_meta, SPAN("VA 5 kkey\r\nx\r\nyz\r\n")},
        {&codec_binary, SPAN("\x81\x0c\0\3\4\0\0\0\0\0\0\x0c" OPAQUE_AND_CAS "\0\0\0\7keyx\r\nyz")},
    };
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        struct reply_part part;
        struct span in = {cases[i].reply.bytes, 0};
        for (; in.length < cases[i].reply.length; in.length++)
            assert_int_equal(cases[i].codec->parse(in, REQUEST_GET, &part), PART_INCOMPLETE);
        assert_int_equal(cases[i].codec->parse(in, REQUEST_GET, &part), PART_VALUE);
        assert_int_equal(part.length, in.length);
        assert_true(span_equals(part.key, SPAN("key")));
        assert_true(span_equals(part.body, SPAN("x\r\nyz")));
    }
}

static void a_reply_of_the_wrong_type_or_form_is_invalid(void **state)
{
    (void)state;
    const struct {
        const struct codec *codec;
        enum request_type type;
        struct span reply;
    } cases[] = {
        {&codec_text, REQUEST_GET, SPAN("STORED\r\n")},
        {&codec_text, REQUEST_SET, SPAN("END\r\n")},
        {&codec_text, REQUEST_GET, SPAN("END\n")},
        {&codec_text, REQUEST_GET, SPAN("VALUE key 0 1\r\nxy\r\n")},
        {&codec_text, REQUEST_GET, SPAN("VALUE key 0 18446744073709551617\r\nx\r\n")},
        {&codec_meta, REQUEST_GET, SPAN("ERROR\r\n")},
        {&codec_meta, REQUEST_GET, SPAN("VA 1\r\nx\r\n")},
        {&codec_meta, REQUEST_SET, SPAN("MN\r\n")},
        {&codec_binary, REQUEST_GET, SPAN("ERROR\r\n")},
        {&codec_binary, REQUEST_GET, SPAN("\x81\x01\0\0\0\0\0\0\0\0\0\0" OPAQUE_AND_CAS)},
        {&codec_binary, REQUEST_GET, SPAN("\x81\x0c\0\3\4\0\0\0\0\0\0\1" OPAQUE_AND_CAS "x")},
    };
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        struct reply_part part;
        if (cases[i].codec->parse(cases[i].reply, cases[i].type, &part) != PART_INVALID)
            fail_msg("case %zu was accepted", i);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_value_is_incomplete_until_its_last_byte),
        cmocka_unit_test(a_reply_of_the_wrong_type_or_form_is_invalid),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
