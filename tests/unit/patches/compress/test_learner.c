#include "base/random.h"
#include "base/units.h"
#include "patches/compress/backoff.h"
#include "patches/compress/learner.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    VALUE_BYTES = 1000,
    NOISE = 0,
};

static struct learner *learner;
static struct coder coder;
static struct random draws;

static int set_up(void **state)
{
    (void)state;
    draws.state = test_seed();
    learner = learner_create();
    learner_maintain(learner, GIB);
    return coder_open(&coder) ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    learner_destroy(learner);
    coder_close(&coder);
    return 0;
}

/* Values of one kind have the same first half. */
static bool offer(uint64_t kind)
{
    char bytes[VALUE_BYTES];
    struct random common = {kind};
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)random_next(kind != NOISE && i < sizeof bytes / 2 ? &common : &draws);
    return learner_offer(learner, (struct value){.tail = {bytes, sizeof bytes}}, 0);
}

/* Reports megabytes at this ratio until a trial begins, fills its sample, and returns how many. */
static unsigned await_trial(uint64_t kind, double ratio)
{
    const uint64_t before = learner_memory(learner);
    unsigned megabytes = 0;
    for (; learner_memory(learner) == before; megabytes++) {
        assert_true(megabytes < 1000);
        learner_report(learner, MIB, (uint64_t)(ratio * MIB));
        offer(kind);
    }
    while (!offer(kind))
        continue;
    return megabytes;
}

static unsigned current(void)
{
    const unsigned slot = learner_begin_write(learner);
    learner_end_write(learner, slot);
    return slot;
}

static unsigned learn(uint64_t kind)
{
    await_trial(kind, 1);
    learner_train(learner, &coder);
    return current();
}

static void trials_that_bring_nothing_become_rare_until_the_values_change(void **state)
{
    (void)state;
    static const unsigned intervals[] = {1, 4, 8, 16, 32, 64, 128, 128};
    for (size_t i = 0; i < LENGTH_OF(intervals); i++) {
        assert_int_equal(await_trial(NOISE, 1), intervals[i]);
        learner_train(learner, &coder);
        assert_int_equal(current() + learner_memory(learner), 0);
    }
    learner_report(learner, MIB, MIB);
    assert_int_equal(await_trial(1, 0.7), 7);
}

static void only_a_better_dictionary_replaces_the_current_one(void **state)
{
    (void)state;
    const unsigned first = learn(1);
    assert_int_not_equal(first, 0);
    assert_int_equal(learn(1), first);
    assert_int_equal(learn(NOISE), first);
    assert_int_not_equal(learn(2), first);
}

static void a_retired_dictionary_waits_for_its_writers_and_then_for_its_items(void **state)
{
    (void)state;
    learn(1);
    const unsigned slot = learner_begin_write(learner);
    const struct dictionary *dictionary = learner_dictionary(learner, slot);
    learner_forget(learner);
    learner_maintain(learner, GIB);
    assert_non_null(dictionary->compressing);

    learner_retain(learner, slot);
    learner_end_write(learner, slot);
    learner_maintain(learner, GIB);
    assert_null(dictionary->compressing);
    assert_non_null(dictionary->expanding);

    learner_release(learner, slot);
    learner_maintain(learner, GIB);
    assert_int_equal(learner_memory(learner), 0);
}

static void a_sample_that_was_forgotten_gives_no_dictionary(void **state)
{
    (void)state;
    await_trial(1, 1);
    learner_forget(learner);
    learner_train(learner, &coder);
    assert_int_equal(current() + learner_memory(learner), 0);
}

static void trials_stop_before_the_allowance_or_the_slots_run_out(void **state)
{
    (void)state;
    static const uint64_t allowances[] = {MIB, GIB};
    unsigned made = 0;
    for (size_t i = 0; i < LENGTH_OF(allowances); i++) {
        for (;;) {
            learner_maintain(learner, allowances[i]);
            const uint64_t before = learner_memory(learner);
            learner_report(learner, GIB, GIB);
            offer(made + 1);
            if (learner_memory(learner) == before)
                break;
            for (made++; !offer(made);)
                continue;
            learner_train(learner, &coder);
            learner_retain(learner, current());
            assert_true(learner_memory(learner) <= allowances[i]);
        }
        assert_true(i == 0 ? made > 3 && made < 12 : made == LEARNER_SLOTS - 1);
    }
}

static void a_sample_whose_first_values_are_the_longest_gives_a_dictionary(void **state)
{
    (void)state;
    static struct value_sample sample;
    char bytes[2 * VALUE_BYTES];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)random_next(&draws);
    while (!sample_is_full(&sample))
        sample_add(&sample, (struct value){.tail = {bytes, sizeof bytes - 10 * sample.count}});
    struct dictionary dictionary;
    assert_true(sample_train(&sample, &coder, learner_dictionary(learner, 0), &dictionary));
    dictionary_close(&dictionary);
}

static void under_one_in_a_hundred_is_tried_of_values_that_never_shrink(void **state)
{
    (void)state;
    struct backoff backoff = {0};
    unsigned tries = 0;
    for (unsigned i = 0; i < 10000; i++) {
        if (backoff_should_try(&backoff, VALUE_BYTES)) {
            tries++;
            backoff_record(&backoff, VALUE_BYTES, false);
        }
    }
    assert_in_range(tries, 50, 99);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(trials_that_bring_nothing_become_rare_until_the_values_change),
        TEST(only_a_better_dictionary_replaces_the_current_one),
        TEST(a_retired_dictionary_waits_for_its_writers_and_then_for_its_items),
        TEST(a_sample_that_was_forgotten_gives_no_dictionary),
        TEST(trials_stop_before_the_allowance_or_the_slots_run_out),
        TEST(a_sample_whose_first_values_are_the_longest_gives_a_dictionary),
        cmocka_unit_test(under_one_in_a_hundred_is_tried_of_values_that_never_shrink),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
