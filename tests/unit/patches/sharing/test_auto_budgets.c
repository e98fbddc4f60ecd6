/* Moving budgets beside other workers, and at sizes that a live test cannot afford. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/units.h"
#include "patches/sharing/cache.h"
#include "patches/sharing/shrink.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"

static uint64_t stat_of(struct backend_ctx *ctx, unsigned tenant, const char *name)
{
    return fixture_stat(ctx, tenant, "tenant", name);
}

static void a_tenant_that_needs_a_tiny_part_of_the_memory_gets_it(void **state)
{
    (void)state;
    struct cache *cache = fixture_open("[server]\nthreads = 1\nmemory = 4G\nkeep_orphans = no\n"
                                       "[tenant small]\nbudget = 16K\n[tenant idle]\n");
    fixture_reload(cache, "[server]\nthreads = 1\nmemory = 4G\nkeep_orphans = no\n"
                          "[tenant small]\nbudget = auto\nmin_budget = 16K\npolicy = lru\n"
                          "[tenant idle]\nbudget = auto\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    cache->accounts.sample_period_ns = 0;
    unsigned hits = 0;
    for (unsigned round = 0; round < 500 && hits < 200; round++) {
        hits = 0;
        for (unsigned key = 0; key < 200; key++)
            hits += fixture_fetch(ctx, 0, key, 1000);
        auto_budgets_step(cache_ctx_of(store_ctx_of(ctx)));
    }
    assert_int_equal(hits, 200);
    cache_destroy(&cache->backend);
}

/* The last `autos` of them have budget = auto. */
static struct cache *open_with_tenants(unsigned count, unsigned autos)
{
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    fputs("[server]\nthreads = 2\nmemory = 64M\n", out);
    for (unsigned i = 0; i < count; i++)
        fprintf(out, "[tenant t%u]\nbudget = %s\n", i, i + autos < count ? "64K" : "auto");
    fclose(out);
    struct cache *cache = fixture_open(text);
    free(text);
    return cache;
}

static void idle_tenants_do_not_delay_the_curve_of_a_busy_one(void **state)
{
    (void)state;
    struct cache *cache = open_with_tenants(1000, 0);
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    /* The clock runs ahead of the real one, at 1,000 requests a second. */
    for (unsigned i = 0; i < 20000; i++) {
        store_ctx_of(ctx)->atime += NS_PER_MS >> ATIME_NS_SHIFT;
        fixture_fetch(ctx, 0, i % 100, 10);
    }
    struct curve_reading reading;
    curve_read(cache->accounts.lists[0]->curve, 0, &reading);
    assert_true(reading.is_known);
    cache_destroy(&cache->backend);
}

struct limiter {
    struct backend_ctx *ctx;
    atomic_bool is_done;
};

static void *set_memory_again_and_again(void *argument)
{
    struct limiter *limiter = argument;
    struct error error;
    for (unsigned i = 0; i < 20000; i++)
        limiter->ctx->backend->set_memory(limiter->ctx, (64 + i % 2) * MIB, &error);
    atomic_store(&limiter->is_done, true);
    return NULL;
}

/* A step allocates by that count before it takes the lock. */
static void setting_the_memory_never_changes_the_count_of_auto_tenants(void **state)
{
    (void)state;
    struct cache *cache = open_with_tenants(200, 10);
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    struct limiter limiter = {.ctx = fixture_ctx(cache, 1)};
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, set_memory_again_and_again, &limiter), 0);
    unsigned wrong = 0;
    while (!atomic_load(&limiter.is_done))
        wrong += *(volatile unsigned *)&cache->auto_budgets.count != 10;
    pthread_join(thread, NULL);
    assert_int_equal(wrong, 0);
    uint64_t sum = 0;
    for (unsigned tenant = 0; tenant < 200; tenant++)
        sum += stat_of(ctx, tenant, "budget");
    assert_int_equal(sum, 65 * MIB);
    cache_destroy(&cache->backend);
}

/* Under charge = value memory is full before the budgets are. So each write exceeds it for a
 * moment, until the writer has evicted. */
static void a_list_that_shrinks_makes_no_neighbour_pay_for_a_write_on_another_worker(void **state)
{
    (void)state;
    enum {
        FIXED,
        MOVING,
    };
    struct cache *cache = fixture_open("[server]\nthreads = 2\nmemory = 4M\ncharge = value\n"
                                       "keep_orphans = no\n[tenant fixed]\nbudget = 1000K\n"
                                       "[tenant moving]\nbudget = auto\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    for (unsigned key = 0; key < 1000; key++)
        fixture_request(ctx, FIXED, OP_SET, key, 1 * KIB);
    for (unsigned key = 0; key < 3000; key++)
        fixture_request(ctx, MOVING, OP_SET, key, 1 * KIB);
    assert_true(stat_of(ctx, MOVING, "shortfall") > 0);

    struct list *list = cache->accounts.lists[MOVING];
    shrink_set_budget(&cache->accounts, list, list_charged(list) - CHARGE_SCALE);
    atomic_fetch_add(&cache->store.used, 100 * KIB);
    while (shrink_step(cache_ctx_of(store_ctx_of(ctx))))
        continue;
    atomic_fetch_sub(&cache->store.used, 100 * KIB);
    assert_int_equal(stat_of(ctx, FIXED, "items"), 1000);
    cache_destroy(&cache->backend);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tenant_that_needs_a_tiny_part_of_the_memory_gets_it),
        cmocka_unit_test(a_list_that_shrinks_makes_no_neighbour_pay_for_a_write_on_another_worker),
        cmocka_unit_test(idle_tenants_do_not_delay_the_curve_of_a_busy_one),
        cmocka_unit_test(setting_the_memory_never_changes_the_count_of_auto_tenants),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
