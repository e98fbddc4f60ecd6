#include "bench/load/pipeline.h"

#include "bench/allocate.h"
#include "tests/unit/checks.h"

/* Gets of k1 k2 k3, k4 k5 k6, ..., two in flight. */
static const struct load_options options = {
    .protocol = {&codec_text},
    .threads = 1,
    .clients = 1,
    .pipeline = 2,
    .multiget = 3,
    .ratio = {0, 3},
    .random_data = true,
    .key_prefix = "k",
    .key_prefix_length = 1,
    .key_minimum = 1,
    .key_maximum = 100,
    .patterns = {PATTERN_SEQUENTIAL, PATTERN_SEQUENTIAL},
};

static struct load_counts counts;

/* The requests are due at times 10 and 20, and the replies all come at 100. */
static bool run_with_replies(struct span replies, struct error *error)
{
    counts = (struct load_counts){0};
    struct buffer in = {0}, out = {0};
    struct pipeline pipeline =
        pipeline_make(load_generator_make(&(struct load_plan){.options = &options}, 0), &counts);
    pipeline_put_request(&pipeline, &out, 10);
    pipeline_put_request(&pipeline, &out, 20);
    assert_false(pipeline_has_room(&pipeline));
    assert_true(span_equals(buffer_span(&out), SPAN("get k1 k2 k3\r\nget k4 k5 k6\r\n")));
    buffer_commit(&in, span_put(buffer_must_reserve(&in, replies.length), replies));
    bool is_in_sync = pipeline_read_replies(&pipeline, &in, 100, error);
    pipeline_free(&pipeline);
    buffer_reset(&in, 0);
    buffer_reset(&out, 0);
    return is_in_sync;
}

static void keys_left_out_are_misses_and_latency_counts_from_the_due_time(void **state)
{
    (void)state;
    struct error error;
    check_accepted(run_with_replies(SPAN("VALUE k2 0 0\r\n\r\nEND\r\nEND\r\n"), &error), &error);
    assert_int_equal(counts.gets.hits, 1);
    assert_int_equal(counts.gets.misses, 5);
    assert_int_equal(counts.wrong_values, 0);
    assert_int_equal(counts.gets.latency.sum, 90 + 80);
}

static void a_value_that_was_not_asked_for_is_wrong(void **state)
{
    (void)state;
    struct error error;
    check_accepted(run_with_replies(SPAN("VALUE k4 0 0\r\n\r\nEND\r\nEND\r\n"), &error), &error);
    assert_int_equal(counts.gets.hits, 0);
    assert_int_equal(counts.wrong_values, 1);
    assert_string_equal(counts.first_wrong_key, "k4");
}

static void a_failed_get_is_an_error_and_no_miss(void **state)
{
    (void)state;
    struct error error;
    check_accepted(run_with_replies(SPAN("SERVER_ERROR busy\r\nEND\r\n"), &error), &error);
    assert_int_equal(counts.errors, 1);
    assert_int_equal(counts.gets.misses, 3);
    assert_string_equal(counts.first_error, "SERVER_ERROR busy");
}

static void a_reply_to_no_request_is_refused(void **state)
{
    (void)state;
    struct error error;
    check_refused(run_with_replies(SPAN("END\r\nEND\r\nEND\r\n"), &error), &error,
                  "unexpected reply 'END'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_left_out_are_misses_and_latency_counts_from_the_due_time),
        cmocka_unit_test(a_value_that_was_not_asked_for_is_wrong),
        cmocka_unit_test(a_failed_get_is_an_error_and_no_miss),
        cmocka_unit_test(a_reply_to_no_request_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
