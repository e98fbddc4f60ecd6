#include "base/clock.h"
#include "memcached/net/allowance.h"
#include "tests/unit/checks.h"

enum {
    LIMIT = 1024,
    CLIENTS = 4,
};

static struct event_base *events;
static struct allowance allowance;
static struct claims claims;
static struct claim clients[CLIENTS];

static void on_grant(struct claim *claim, size_t bytes)
{
    assert_true(claim->held >= bytes);
}

static void on_drop(struct claim *claim)
{
    claim_release(&claims, claim);
}

static int set_up(void **state)
{
    (void)state;
    events = event_base_new();
    allowance.limit = LIMIT;
    claims = (struct claims){.allowance = &allowance, .grant = on_grant, .drop = on_drop};
    return !claims_open(&claims, events);
}

static int tear_down(void **state)
{
    (void)state;
    for (size_t i = 0; i < CLIENTS; i++)
        claim_release(&claims, &clients[i]);
    claims_close(&claims);
    event_base_free(events);
    return allowance_spare(&allowance) != LIMIT;
}

static void review(void)
{
    event_base_loop(events, EVLOOP_ONCE);
}

static void stall(struct claim *claim)
{
    claim->moved_ns -= 2 * NS_PER_SECOND;
}

static void waiters_are_served_in_order_and_only_small_claims_pass_them(void **state)
{
    (void)state;
    assert_true(claim_take(&claims, &clients[0], 900));
    assert_false(claim_take(&claims, &clients[1], 600));
    claim_wait(&claims, &clients[1], 600);
    claim_wait(&claims, &clients[2], 500);
    assert_int_equal(allowance_spare(&allowance), 0);
    assert_false(claim_take(&claims, &clients[3], 100));
    assert_true(claim_take(&claims, &clients[3], 2));

    claim_settle(&claims, &clients[0], 0, true);
    review();
    assert_int_equal(clients[1].held, 600);
    assert_int_equal(clients[2].held, 0);
}

static void nothing_is_dropped_while_memory_suffices(void **state)
{
    (void)state;
    assert_true(claim_take(&claims, &clients[0], LIMIT));
    stall(&clients[0]);
    review();
    assert_int_equal(clients[0].held, LIMIT);
}

static void the_longest_stalled_is_dropped_and_moving_bytes_ends_a_stall(void **state)
{
    (void)state;
    for (size_t i = 0; i < 3; i++) {
        assert_true(claim_take(&claims, &clients[i], 300));
        stall(&clients[i]);
    }
    claim_settle(&claims, &clients[0], 300, true);
    claim_settle(&claims, &clients[1], 300, false);
    claim_wait(&claims, &clients[3], 300);
    review();
    const size_t held[CLIENTS] = {300, 0, 300, 300};
    for (size_t i = 0; i < CLIENTS; i++)
        assert_int_equal(clients[i].held, held[i]);
}

static void holding_more_than_the_limit_is_a_shortage_too(void **state)
{
    (void)state;
    claim_settle(&claims, &clients[0], LIMIT, true);
    claim_settle(&claims, &clients[1], 1, true);
    stall(&clients[0]);
    review();
    assert_int_equal(allowance_spare(&allowance), LIMIT - 1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(waiters_are_served_in_order_and_only_small_claims_pass_them),
        TEST(nothing_is_dropped_while_memory_suffices),
        TEST(the_longest_stalled_is_dropped_and_moving_bytes_ends_a_stall),
        TEST(holding_more_than_the_limit_is_a_shortage_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
