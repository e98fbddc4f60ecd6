#include "base/clock.h"
#include "memcached/auth/login_limit.h"
#include "tests/unit/checks.h"

static struct login_limit limit;
static uint64_t now = 1;

/* Returns how long the login had to wait. */
static uint64_t log_in(uint64_t client, bool is_right)
{
    const uint64_t start = now;
    struct login_attempt attempt = {.client = client};
    for (uint64_t wait; (wait = login_wait_ns(&limit, &attempt, now)) > 0;)
        now += wait;
    login_end(&limit, &attempt, is_right, now);
    return now - start;
}

static void strangers_share_an_allowance_that_returns_soon_after_the_guessing(void **state)
{
    (void)state;
    assert_int_equal(log_in(1, true), 0);
    for (uint64_t guess = 0; guess < 1000; guess++)
        assert_int_equal(log_in(100 + guess, false), guess < 10 ? 0 : NS_PER_SECOND);
    assert_int_equal(log_in(1, true), 0);
    assert_int_equal(log_in(2, true), NS_PER_SECOND);
    assert_int_equal(log_in(2, true), 0);
    now += 5 * NS_PER_SECOND;
    assert_int_equal(log_in(3, true), 0);
}

static void a_clients_logins_buy_no_guesses_at_its_address(void **state)
{
    (void)state;
    now += 60 * NS_PER_SECOND;
    for (unsigned guess = 0; guess < 100; guess++) {
        log_in(4, true);
        assert_int_equal(log_in(4, false), guess < 10 ? 0 : NS_PER_SECOND);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(strangers_share_an_allowance_that_returns_soon_after_the_guessing),
        cmocka_unit_test(a_clients_logins_buy_no_guesses_at_its_address),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
