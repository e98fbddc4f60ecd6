#include <string.h>

#include "base/clock.h"
#include "memcached/conn/conn_memory.h"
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
    quota_divide(&allowance.held, LIMIT, 1, 0);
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
    memset(clients, 0, sizeof clients);
    quota_divide(&allowance.held, LIMIT, 1, 0);
    return allowance_spare(&allowance, 0) != LIMIT;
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
    assert_int_equal(allowance_spare(&allowance, 0), 0);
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
    assert_int_equal(allowance_spare(&allowance, 0), LIMIT - 1);
}

/* Each has 128 of its own, and 768 are common. */
static void seat_two_tenants(void)
{
    quota_divide(&allowance.held, LIMIT, 2, 0);
    claim_assign(&claims, &clients[2], 1);
    claim_assign(&claims, &clients[3], 1);
}

static void a_tenants_own_part_waits_for_no_other_tenant(void **state)
{
    (void)state;
    seat_two_tenants();
    assert_false(claim_take(&claims, &clients[0], 897));
    assert_true(claim_take(&claims, &clients[0], 896));
    claim_wait(&claims, &clients[1], 500);
    assert_int_equal(allowance_spare(&allowance, 1), 128);
    assert_true(claim_take(&claims, &clients[2], 100));
    assert_false(claim_take(&claims, &clients[3], 100));

    claim_wait(&claims, &clients[3], 100);
    claim_release(&claims, &clients[2]);
    review();
    assert_int_equal(clients[1].held, 0);
    assert_int_equal(clients[3].held, 100);
}

static void what_is_within_a_tenants_part_is_not_dropped_for_another(void **state)
{
    (void)state;
    seat_two_tenants();
    assert_true(claim_take(&claims, &clients[2], 128));
    assert_true(claim_take(&claims, &clients[0], 800));
    stall(&clients[2]);
    stall(&clients[0]);
    claim_wait(&claims, &clients[1], 500);
    review();
    const size_t held[CLIENTS] = {0, 500, 128, 0};
    for (size_t i = 0; i < CLIENTS; i++)
        assert_int_equal(clients[i].held, held[i]);
}

static void what_is_held_follows_a_login_and_a_new_division(void **state)
{
    (void)state;
    assert_true(claim_take(&claims, &clients[2], 200));
    seat_two_tenants();
    assert_int_equal(allowance_spare(&allowance, 1), 696);
    assert_int_equal(allowance_spare(&allowance, 0), 696 + 128);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(waiters_are_served_in_order_and_only_small_claims_pass_them),
        TEST(nothing_is_dropped_while_memory_suffices),
        TEST(the_longest_stalled_is_dropped_and_moving_bytes_ends_a_stall),
        TEST(holding_more_than_the_limit_is_a_shortage_too),
        TEST(a_tenants_own_part_waits_for_no_other_tenant),
        TEST(what_is_within_a_tenants_part_is_not_dropped_for_another),
        TEST(what_is_held_follows_a_login_and_a_new_division),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
