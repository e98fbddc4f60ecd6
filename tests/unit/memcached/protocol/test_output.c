#include "memcached/memory/pages.h"
#include "memcached/protocol/output.h"
#include "tests/unit/checks.h"

enum {
    CHAIN_PAGES = 3,
    CHAIN_BYTES = CHAIN_PAGES * PAGE_BYTES,
    REPLY_BYTES = 3 * CHAIN_BYTES + 2 * (sizeof "head" - 1),
};

static struct page_pool pool;
static struct chain chain;
static char value[CHAIN_BYTES];

static int set_up(void **state)
{
    (void)state;
    struct error error;
    if (!pages_open(&pool, 1 << 20, 1 << 20, &error) || !chain_create(&pool, CHAIN_PAGES, &chain))
        return 1;
    for (size_t i = 0; i < sizeof value; i++)
        value[i] = (char)(i % 251);
    struct chain_cursor cursor = chain_start(chain);
    return chain_write(&cursor, value, sizeof value) != sizeof value;
}

static int tear_down(void **state)
{
    (void)state;
    chain_release(chain);
    pages_close(&pool);
    return 0;
}

static unsigned references(void)
{
    return atomic_load(&pool.pages[chain.first].references);
}

/* Has chains side by side, and one at the very end. */
static void fill(struct output *output, char *expected)
{
    output_text(output, "head");
    output_value(output, &(struct result){.chain = chain});
    output_value(output, &(struct result){.chain = chain, .span_count = 1, .spans = {{"tail", 4}}});
    output_value(output, &(struct result){.chain = chain});

    expected = mempcpy(expected, "head", 4);
    expected = mempcpy(mempcpy(expected, value, sizeof value), value, sizeof value);
    memcpy(mempcpy(expected, "tail", 4), value, sizeof value);
}

/* Acts as a socket that takes `most` bytes, and returns how many it got. */
static size_t send_some(struct output *output, size_t room, size_t most, const char *expected)
{
    struct iovec vectors[16];
    const size_t count = output_vectors(output, vectors, room);
    assert_in_range(count, 1, room);
    size_t sent = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t length = vectors[i].iov_len < most - sent ? vectors[i].iov_len : most - sent;
        assert_memory_equal(vectors[i].iov_base, expected + sent, length);
        sent += length;
    }
    output_advance(output, sent);
    return sent;
}

static void short_writes_and_moves_keep_the_bytes_in_order(void **state)
{
    (void)state;
    static char expected[REPLY_BYTES];
    const size_t writes[] = {3, 4, PAGE_BYTES, CHAIN_BYTES + 4, 2 * CHAIN_BYTES + 6, REPLY_BYTES};
    for (size_t room = 1; room <= 16; room *= 2) {
        for (size_t i = 0; i < LENGTH_OF(writes); i++) {
            struct output output = {0};
            struct output backlog = {0};
            fill(&output, expected);
            size_t sent = send_some(&output, room, writes[i], expected);
            assert_true(output_move(&output, &backlog));
            assert_int_equal(output_size(&output), 0);
            while (output_size(&backlog) > 0)
                sent += send_some(&backlog, room, writes[i], expected + sent);
            assert_int_equal(sent, REPLY_BYTES);
            assert_int_equal(references(), 1);
            output_free(&output);
            output_free(&backlog);
        }
    }
}

static void a_chain_is_retained_until_it_is_sent_or_given_up(void **state)
{
    (void)state;
    static char expected[REPLY_BYTES];
    struct output output = {0};
    fill(&output, expected);
    output_advance(&output, CHAIN_BYTES + 3);
    assert_int_equal(references(), 4);
    output_advance(&output, 1);
    assert_int_equal(references(), 3);
    assert_int_equal(output.retained, 2 * CHAIN_BYTES);
    output_free(&output);
    assert_int_equal(references(), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(short_writes_and_moves_keep_the_bytes_in_order),
        cmocka_unit_test(a_chain_is_retained_until_it_is_sent_or_given_up),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
