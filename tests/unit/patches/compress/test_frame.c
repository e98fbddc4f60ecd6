#include "base/random.h"
#include "base/units.h"
#include "memcached/memory/pages.h"
#include "patches/compress/frame.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

static const struct dictionary none;
static struct page_pool pool;
static struct coder coder;
static struct random draws;

static int set_up(void **state)
{
    (void)state;
    struct error error;
    draws.state = test_seed();
    return pages_open(&pool, 4 * MIB, MIB, &error) && coder_open(&coder) ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    coder_close(&coder);
    pages_close(&pool);
    return 0;
}

/* Runs of noise and of one letter, so that some pieces shrink and some do not. */
static void make_value(struct value_buffer *value, uint32_t length)
{
    assert_true(value_buffer_open(value, &pool, length));
    bool is_noise = false;
    for (uint32_t i = 0; i < length; i++) {
        is_noise ^= random_below(&draws, 20000) == 0;
        const char byte = (char)(is_noise ? random_next(&draws) : 'a');
        value_buffer_write(value, (struct span){&byte, 1});
    }
}

static bool expands_to(struct value frame, struct value expected)
{
    struct value_buffer plain;
    assert_true(value_buffer_open(&plain, &pool, value_length(expected)));
    const bool is_equal = frame_expand(&coder, &none, frame, value_length(expected), &plain) &&
                          value_equal(plain.value, expected);
    value_buffer_close(&plain);
    return is_equal;
}

static void a_frame_is_within_its_limit_and_gives_the_value_back(void **state)
{
    (void)state;
    unsigned chained = 0;
    for (unsigned round = 0; round < 100; round++) {
        const uint32_t length = (uint32_t)((1 + round % 8) * PAGE_BYTES + round % 3 - 1);
        struct value_buffer plain;
        struct value_buffer frame;
        make_value(&plain, length);
        if (frame_compress(&coder, &none, plain.value, &pool, &frame)) {
            assert_true(value_length(frame.value) <= frame_limit(length));
            assert_true(expands_to(frame.value, plain.value));
            chained += frame.value.chain.pages > 0;
            value_buffer_close(&frame);
        }
        value_buffer_close(&plain);
    }
    assert_true(chained > 10);
}

/* By RFC 8878, the three bytes before the "a" head a last block that repeats it 16,384 times. */
static void a_frame_of_the_released_form_still_expands(void **state)
{
    (void)state;
    struct value_buffer plain;
    assert_true(value_buffer_open(&plain, &pool, PIECE_BYTES + 2));
    for (unsigned i = 0; i < PIECE_BYTES; i++)
        value_buffer_write(&plain, SPAN("a"));
    value_buffer_write(&plain, SPAN("yz"));
    assert_true(expands_to((struct value){.tail = SPAN("\4\0\3\0\2ayz")}, plain.value));
    value_buffer_close(&plain);
}

static void a_frame_that_is_cut_short_is_refused(void **state)
{
    (void)state;
    struct value_buffer plain;
    struct value_buffer frame;
    assert_true(value_buffer_open(&plain, &pool, 3 * 12000));
    for (unsigned i = 0; i < 12000; i++)
        value_buffer_write(&plain, SPAN("abc"));
    assert_true(frame_compress(&coder, &none, plain.value, &pool, &frame));
    for (struct value cut = frame.value; cut.tail.length-- > 0;)
        assert_false(expands_to(cut, plain.value));
    value_buffer_close(&plain);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_frame_is_within_its_limit_and_gives_the_value_back),
        cmocka_unit_test(a_frame_of_the_released_form_still_expands),
        cmocka_unit_test(a_frame_that_is_cut_short_is_refused),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
