#include <string.h>

#include "base/clock.h"
#include "memcached/conn/conn_memory.h"
#include "tests/unit/checks.h"

enum {
    LIMIT = 1024,
    CLIENTS = 4,
};

static struct event_base *events;
static struct conn_mem_pool pool;
static struct conn_mem_queue queue;
static struct conn_mem clients[CLIENTS];

static void on_grant(struct conn_mem *mem, size_t bytes)
{
    assert_true(mem->held >= bytes);
}

static bool on_drop(struct conn_mem *mem)
{
    conn_mem_release(&queue, mem);
    return true;
}

static int set_up(void **state)
{
    (void)state;
    events = event_base_new();
    quota_divide(&pool.held, LIMIT, 1, 0);
    queue = (struct conn_mem_queue){.pool = &pool, .grant = on_grant, .drop = on_drop};
    return !conn_mem_queue_init(&queue, events);
}

static int tear_down(void **state)
{
    (void)state;
    for (size_t i = 0; i < CLIENTS; i++)
        conn_mem_release(&queue, &clients[i]);
    conn_mem_queue_free(&queue);
    event_base_free(events);
    memset(clients, 0, sizeof clients);
    quota_divide(&pool.held, LIMIT, 1, 0);
    return conn_mem_spare(&pool, 0) != LIMIT;
}

static void run_timer(void)
{
    event_base_loop(events, EVLOOP_ONCE);
}

static void stall(struct conn_mem *mem)
{
    mem->progress_ns -= 2 * NS_PER_SECOND;
}

static void waiters_are_served_in_order_and_only_small_reservations_pass_them(void **state)
{
    (void)state;
    assert_true(conn_mem_reserve(&queue, &clients[0], 900));
    assert_false(conn_mem_reserve(&queue, &clients[1], 600));
    conn_mem_wait(&queue, &clients[1], 600);
    conn_mem_wait(&queue, &clients[2], 500);
    assert_int_equal(conn_mem_spare(&pool, 0), 0);
    assert_false(conn_mem_reserve(&queue, &clients[3], 100));
    assert_true(conn_mem_reserve(&queue, &clients[3], 2));

    conn_mem_update(&queue, &clients[0], 0, true);
    run_timer();
    assert_int_equal(clients[1].held, 600);
    assert_int_equal(clients[2].held, 0);
}

static void nothing_is_dropped_while_memory_suffices(void **state)
{
    (void)state;
    assert_true(conn_mem_reserve(&queue, &clients[0], LIMIT));
    stall(&clients[0]);
    run_timer();
    assert_int_equal(clients[0].held, LIMIT);
}

static void the_longest_stalled_is_dropped_and_moving_bytes_ends_a_stall(void **state)
{
    (void)state;
    for (size_t i = 0; i < 3; i++) {
        assert_true(conn_mem_reserve(&queue, &clients[i], 300));
        stall(&clients[i]);
    }
    conn_mem_update(&queue, &clients[0], 300, true);
    conn_mem_update(&queue, &clients[1], 300, false);
    conn_mem_wait(&queue, &clients[3], 300);
    run_timer();
    const size_t held[CLIENTS] = {300, 0, 300, 300};
    for (size_t i = 0; i < CLIENTS; i++)
        assert_int_equal(clients[i].held, held[i]);
}

static void holding_more_than_the_limit_is_a_shortage_too(void **state)
{
    (void)state;
    conn_mem_update(&queue, &clients[0], LIMIT, true);
    conn_mem_update(&queue, &clients[1], 1, true);
    stall(&clients[0]);
    run_timer();
    assert_int_equal(conn_mem_spare(&pool, 0), LIMIT - 1);
}

static void waiters_that_hold_all_memory_overdraw_one_at_a_time(void **state)
{
    (void)state;
    const size_t half = 1 << 20;
    quota_divide(&pool.held, 2 * half, 1, 0);
    for (size_t i = 0; i < 2; i++)
        assert_true(conn_mem_reserve(&queue, &clients[i], half));
    for (size_t i = 0; i < 2; i++) {
        conn_mem_wait(&queue, &clients[i], 2 * half);
        stall(&clients[i]);
    }
    run_timer();
    assert_true(conn_mem_reserve(&queue, &clients[0], half));
    run_timer();
    assert_int_equal(clients[0].held, 4 * half);
    assert_int_equal(clients[1].held, half);

    conn_mem_update(&queue, &clients[0], 0, true);
    run_timer();
    assert_int_equal(clients[1].held, 3 * half);
}

/* Each has 128 of its own, and 768 are shared. */
static void use_two_tenants(void)
{
    quota_divide(&pool.held, LIMIT, 2, 0);
    conn_mem_set_tenant(&queue, &clients[2], 1);
    conn_mem_set_tenant(&queue, &clients[3], 1);
}

static void a_tenants_reserve_waits_for_no_other_tenant(void **state)
{
    (void)state;
    use_two_tenants();
    assert_false(conn_mem_reserve(&queue, &clients[0], 897));
    assert_true(conn_mem_reserve(&queue, &clients[0], 896));
    conn_mem_wait(&queue, &clients[1], 500);
    assert_int_equal(conn_mem_spare(&pool, 1), 128);
    assert_true(conn_mem_reserve(&queue, &clients[2], 100));
    assert_false(conn_mem_reserve(&queue, &clients[3], 100));

    conn_mem_wait(&queue, &clients[3], 100);
    conn_mem_release(&queue, &clients[2]);
    run_timer();
    assert_int_equal(clients[1].held, 0);
    assert_int_equal(clients[3].held, 100);
}

static void what_is_within_a_tenants_reserve_is_not_dropped_for_another(void **state)
{
    (void)state;
    use_two_tenants();
    assert_true(conn_mem_reserve(&queue, &clients[2], 128));
    assert_true(conn_mem_reserve(&queue, &clients[0], 800));
    stall(&clients[2]);
    stall(&clients[0]);
    conn_mem_wait(&queue, &clients[1], 500);
    run_timer();
    const size_t held[CLIENTS] = {0, 500, 128, 0};
    for (size_t i = 0; i < CLIENTS; i++)
        assert_int_equal(clients[i].held, held[i]);
}

static void what_is_held_follows_a_login_and_a_new_division(void **state)
{
    (void)state;
    assert_true(conn_mem_reserve(&queue, &clients[2], 200));
    use_two_tenants();
    assert_int_equal(conn_mem_spare(&pool, 1), 696);
    assert_int_equal(conn_mem_spare(&pool, 0), 696 + 128);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(waiters_are_served_in_order_and_only_small_reservations_pass_them),
        TEST(nothing_is_dropped_while_memory_suffices),
        TEST(the_longest_stalled_is_dropped_and_moving_bytes_ends_a_stall),
        TEST(holding_more_than_the_limit_is_a_shortage_too),
        TEST(waiters_that_hold_all_memory_overdraw_one_at_a_time),
        TEST(a_tenants_reserve_waits_for_no_other_tenant),
        TEST(what_is_within_a_tenants_reserve_is_not_dropped_for_another),
        TEST(what_is_held_follows_a_login_and_a_new_division),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
