#include "memcached/conn/input.h"
#include "tests/unit/checks.h"

static char buffer[INPUT_BUFFER_BYTES];

static void receive(struct input *input, char byte, uint32_t length)
{
    char *place = input_prepare(input, buffer);
    assert_non_null(place);
    memset(place, byte, length);
    input->unparsed.length += length;
}

static void parse(struct input *input, uint32_t length)
{
    input->unparsed.bytes += length;
    input->unparsed.length -= length;
}

static void only_a_leftover_gets_memory_of_its_own(void **state)
{
    (void)state;
    struct input input = {0};
    receive(&input, 'a', 100);
    parse(&input, 97);
    assert_true(input_keep(&input));
    assert_int_equal(input.capacity, 3);

    memset(buffer, '-', sizeof buffer);
    receive(&input, 'b', 2);
    assert_memory_equal(input.unparsed.bytes, "aaabb", 5);
    parse(&input, 5);
    assert_true(input_keep(&input));
    assert_null(input.own);
    assert_non_null(input.unparsed.bytes);
}

static void a_long_line_is_copied_a_few_times_and_gives_its_memory_back(void **state)
{
    (void)state;
    enum {
        READS = 100
    };
    struct input input = {0};
    size_t copied = 0;
    for (unsigned read = 0; read < READS; read++) {
        copied += input_growth(&input) > 0 ? input.unparsed.length : 0;
        receive(&input, (char)read, INPUT_READ_BYTES);
        assert_true(input_keep(&input));
    }
    assert_in_range(copied, 1, 2 * input.unparsed.length);

    for (unsigned read = 0; read < READS; read++) {
        assert_in_range(input.capacity, input.unparsed.length, 4 * input.unparsed.length);
        assert_int_equal(input.unparsed.bytes[0], read);
        assert_int_equal(input.unparsed.bytes[INPUT_READ_BYTES - 1], read);
        parse(&input, INPUT_READ_BYTES);
        assert_true(input_keep(&input));
    }
    assert_null(input.own);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_leftover_gets_memory_of_its_own),
        cmocka_unit_test(a_long_line_is_copied_a_few_times_and_gives_its_memory_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
