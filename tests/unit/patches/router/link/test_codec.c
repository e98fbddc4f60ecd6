#include <stdlib.h>

#include "base/random.h"
#include "patches/router/link/codec.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

static enum decode_status read_exactly(enum replica_cmd_kind kind, const char *text, size_t length,
                                       struct replica_reply *reply, size_t *bytes)
{
    /* With not a byte to spare, so that a sanitizer sees any read beyond. */
    char *input = memcpy(malloc(length), text, length);
    const enum decode_status status =
        replica_reply_decode(kind, 2, (struct span){input, (uint32_t)length}, reply, bytes);
    free(input);
    return status;
}

static void a_reply_is_incomplete_until_its_last_byte(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        enum replica_cmd_kind cmd;
        enum reply_kind reply;
    } cases[] = {
        {"VA 2\r\n\r\n\r\n", REPLICA_GET, REPLY_VALUE},
        {"VA 2 X W\r\nab\r\n", REPLICA_GET, REPLY_VALUE},
        {"EN\r\n", REPLICA_GET, REPLY_ABSENT},
        {"HD\r\n", REPLICA_SET, REPLY_DONE},
        {"NF\r\n", REPLICA_DELETE, REPLY_ABSENT},
        {"STORED\r\n", REPLICA_LOGIN, REPLY_DONE},
        {"STORED\r\n", REPLICA_SET, REPLY_DONE},
        {"VERSION 1.6.10\r\nMN\r\n", REPLICA_HANDSHAKE, REPLY_DONE},
        {"ERROR\r\nMN\r\n", REPLICA_HANDSHAKE, REPLY_DONE},
        {"VERSION 1.6.9\r\nMN\r\n", REPLICA_HANDSHAKE, REPLY_OLD_RELEASE},
        {"VERSION 1.6.6 Ubuntu\r\nMN\r\n", REPLICA_HANDSHAKE, REPLY_OLD_RELEASE},
        {"SERVER_ERROR object too large for cache\r\n", REPLICA_SET, REPLY_TOO_LARGE},
        {"SERVER_ERROR out of memory storing object\r\n", REPLICA_SET, REPLY_REFUSED},
    };
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        const size_t length = strlen(cases[i].text);
        struct replica_reply reply;
        size_t bytes;
        for (size_t part = 1; part < length; part++) {
            assert_int_equal(read_exactly(cases[i].cmd, cases[i].text, part, &reply, &bytes),
                             DECODE_INCOMPLETE);
            assert_in_range(bytes, part + 1, length);
        }
        assert_int_equal(read_exactly(cases[i].cmd, cases[i].text, length, &reply, &bytes),
                         DECODE_OK);
        assert_int_equal(bytes, length);
        assert_int_equal(reply.kind, cases[i].reply);
    }
}

static void what_answers_no_get_is_invalid(void **state)
{
    (void)state;
    static const char *const cases[] = {
        "\n",        "EN\n",      " EN\r\n",           "HD\r\n",       "ERROR\r\n", "VA\r\n",
        "VA -2\r\n", "VA 2x\r\n", "VA 4294967298\r\n", "VA 2\r\nabcd",
    };
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        struct replica_reply reply;
        size_t bytes;
        assert_int_equal(read_exactly(REPLICA_GET, cases[i], strlen(cases[i]), &reply, &bytes),
                         DECODE_INVALID);
    }
}

static void no_input_makes_it_wait_for_more_than_a_line_and_the_expected_value(void **state)
{
    (void)state;
    static const char *const pieces[] = {"VA", "VA ", " ", "2", "9", "\r\n", "\r", "\n", "EN", "x"};
    struct random random = {test_seed()};
    for (unsigned round = 0; round < 200000; round++) {
        char text[64];
        char *end = text;
        for (uint64_t left = 1 + random_below(&random, 12); left > 0; left--)
            end = stpcpy(end, pieces[random_below(&random, LENGTH_OF(pieces))]);
        struct replica_reply reply;
        size_t bytes;
        const size_t length = (size_t)(end - text);
        const enum decode_status status = read_exactly(REPLICA_GET, text, length, &reply, &bytes);
        if (status == DECODE_INCOMPLETE)
            assert_in_range(bytes, length + 1, length + sizeof "ab\r");
        else if (status == DECODE_OK && reply.kind != REPLY_LENGTH_MISMATCH)
            assert_in_range(bytes, 1, length);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reply_is_incomplete_until_its_last_byte),
        cmocka_unit_test(what_answers_no_get_is_invalid),
        cmocka_unit_test(no_input_makes_it_wait_for_more_than_a_line_and_the_expected_value),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
