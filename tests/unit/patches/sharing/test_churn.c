/* Threads that write, read, delete and flush at random, with sizes that shift to move pages. */
#include <stdio.h>

#include "base/random.h"
#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"
#include "tests/unit/seed.h"

enum {
    THREADS_MAX = 4,
    TENANTS = 4,
    REQUESTS = 60000,
    REQUESTS_PER_RELOAD = 2000,
    PHASES = 6,
};

struct worker {
    pthread_t thread;
    struct backend_ctx *ctx;
    struct random random;
    unsigned requests;
    unsigned phase;
    unsigned hits;
    unsigned damaged;
    bool repeats_values;
};

static void request_at_random(struct worker *worker, unsigned phase)
{
    static const enum op ops[] = {OP_GET, OP_GET, OP_GET,    OP_SET,   OP_SET,
                                  OP_SET, OP_ADD, OP_APPEND, OP_TOUCH, OP_DELETE};
    static const uint32_t lengths[PHASES] = {60, 5000, 300, 20, 70000, 1000};
    struct random *random = &worker->random;
    const uint64_t keys = 1 + random_below(random, 4000000 / (lengths[phase] + 100));
    const enum op op = ops[random_below(random, LENGTH_OF(ops))];
    const uint32_t length = worker->repeats_values ? lengths[phase] >> random_below(random, 3)
                                                   : (uint32_t)random_below(random, lengths[phase]);
    const int32_t ttl = random_below(random, 4) == 0 ? 1 + (int32_t)random_below(random, 3) : 0;
    const unsigned tenant = (unsigned)random_below(random, TENANTS);
    const unsigned key = (unsigned)random_below(random, keys);
    const struct reply reply =
        fixture_request_with_ttl(worker->ctx, tenant, op, key, op == OP_GET ? 0 : length, ttl);
    worker->hits += op == OP_GET && reply.status == STATUS_OK;
    worker->damaged += !reply.is_intact;
}

static void *churn(void *argument)
{
    struct worker *worker = argument;
    struct backend *backend = worker->ctx->backend;
    for (unsigned i = 1; i <= worker->requests; i++) {
        request_at_random(worker, (i - 1) * PHASES / worker->requests);
        if (i % 1000 == 0)
            backend->maintain(worker->ctx);
        if (i % 11000 == 0)
            backend->flush(worker->ctx, i / 11000 % TENANTS, 0);
    }
    return NULL;
}

static const char *config_of(unsigned threads, const char *server, const char *tenant)
{
    static char config[1024];
    snprintf(config, sizeof config,
             "[server]\nmemory = 2M\nthreads = %u\n%s\n[tenant a]\nkeyspace = common\n%s\n"
             "[tenant b]\nkeyspace = common\n%s\n[tenant c]\nkeyspace = common\n%s\n"
             "[tenant d]\n%s\n",
             threads, server, tenant, tenant, tenant, tenant);
    return config;
}

static void open_workers(struct cache *cache, struct worker *workers, unsigned requests)
{
    for (unsigned i = 0; i < cache->store.workers; i++)
        workers[i] = (struct worker){.ctx = fixture_ctx(cache, i),
                                     .random = {random_mix(test_seed() + i)},
                                     .requests = requests / cache->store.workers,
                                     .repeats_values = cache->store.deduplicator != NULL};
}

static void run_workers(struct cache *cache, struct worker *workers, void *(*work)(void *))
{
    for (unsigned i = 0; i < cache->store.workers; i++)
        assert_int_equal(pthread_create(&workers[i].thread, NULL, work, &workers[i]), 0);
    for (unsigned i = 0; i < cache->store.workers; i++)
        pthread_join(workers[i].thread, NULL);
}

static void check_and_close(struct cache *cache, const struct worker *workers)
{
    for (unsigned i = 0; i < cache->store.workers; i++) {
        assert_int_equal(workers[i].damaged, 0);
        assert_true(workers[i].hits > 100);
    }
    fixture_audit(cache);
    cache_destroy(&cache->backend);
}

static void churn_with(unsigned threads, const char *server, const char *tenant)
{
    struct cache *cache = fixture_open(config_of(threads, server, tenant));
    struct worker workers[THREADS_MAX] = {0};
    open_workers(cache, workers, REQUESTS);
    run_workers(cache, workers, churn);
    check_and_close(cache, workers);
}

static void the_accounts_survive_under_every_charge(void **state)
{
    (void)state;
    for (unsigned threads = 1; threads <= THREADS_MAX; threads *= THREADS_MAX) {
        churn_with(threads, "charge = footprint", "");
        churn_with(threads, "charge = value\nkeep_orphans = no", "");
        churn_with(threads, "charge = count", "budget = 2000");
    }
}

static void the_accounts_survive_under_every_policy_mode_and_banding(void **state)
{
    (void)state;
    static const char *const servers[] = {
        "mode = shared\nslabs = partitioned",
        "mode = partitioned\nslabs = partitioned\nbands = 100:20% 4K:30% max:50%",
        "mode = pooled",
    };
    for (size_t i = 0; i < POLICY_COUNT; i++) {
        for (size_t j = 0; j < LENGTH_OF(servers); j++) {
            char tenant[64];
            snprintf(tenant, sizeof tenant, "policy = %s", policy_names[i]);
            churn_with((i + j) % 2 == 0 ? 1 : THREADS_MAX, servers[j], tenant);
        }
    }
}

static void the_accounts_survive_overbooking_and_list_miss_rules(void **state)
{
    (void)state;
    churn_with(THREADS_MAX, "mode = partitioned\noverbook = yes", "budget = 1500K");
    churn_with(1, "charge = count", "budget = 2000\non_list_miss = miss");
    churn_with(THREADS_MAX, "charge = value", "on_list_miss = block");
}

static void the_accounts_survive_shared_values(void **state)
{
    (void)state;
    churn_with(1, "charge = value\nkeep_orphans = no", "dedup = all");
    churn_with(THREADS_MAX, "slabs = partitioned", "dedup = all");
    churn_with(THREADS_MAX, "mode = partitioned", "dedup = yes");
    churn_with(1, "mode = pooled", "dedup = all");
    churn_with(THREADS_MAX, "charge = count", "dedup = all\nbudget = 200\non_list_miss = miss");
}

/* With no maintenance, so that what has expired is still listed at the next reload. */
static void *churn_in_one_phase(void *argument)
{
    struct worker *worker = argument;
    for (unsigned i = 0; i < worker->requests; i++)
        request_at_random(worker, worker->phase);
    return NULL;
}

static uint64_t sum_of(struct backend_ctx *ctx, const char *stat)
{
    uint64_t sum = 0;
    for (unsigned tenant = 0; tenant < TENANTS; tenant++)
        sum += fixture_stat(ctx, tenant, "tenant", stat);
    return sum;
}

static const char *tenant_with(unsigned policy, const char *budget, struct random *random)
{
    static char text[96];
    const int length = snprintf(text, sizeof text, "%s\npolicy = %s", budget, policy_names[policy]);
    if (policy == POLICY_ADAPTIVE)
        snprintf(text + length, sizeof text - length, "\ngrace = %d%%",
                 (int)random_below(random, 4) * 30);
    return text;
}

static void reload_between_all_policies(unsigned threads, const char *server, const char *budget)
{
    struct random random = {test_seed()};
    struct cache *cache = fixture_open(config_of(threads, server, budget));
    struct worker workers[THREADS_MAX] = {0};
    open_workers(cache, workers, REQUESTS_PER_RELOAD);
    struct backend_ctx *ctx = workers[0].ctx;
    unsigned histories_given_back = 0;
    /* Each pair in turn: first the one, and then the other. */
    for (unsigned step = 0; step < 2 * POLICY_COUNT * POLICY_COUNT; step++) {
        const unsigned policy = step % 2 == 0 ? step / 2 / POLICY_COUNT : step / 2 % POLICY_COUNT;
        for (unsigned i = 0; i < threads; i++)
            workers[i].phase = (step / 5) % PHASES;
        run_workers(cache, workers, churn_in_one_phase);
        fixture_audit(cache);
        if (random_below(&random, 16) == 0)
            cache->backend.flush(ctx, (unsigned)random_below(&random, TENANTS), 0);
        if (random_below(&random, 16) == 0)
            cache->backend.flush(ctx, (unsigned)random_below(&random, TENANTS), 1);

        const uint64_t items = sum_of(ctx, "items");
        const bool had_history = sum_of(ctx, "history_bytes") > 0;
        fixture_reload(cache, config_of(threads, server, tenant_with(policy, budget, &random)));
        fixture_audit(cache);
        assert_true(items > 0);
        assert_int_equal(sum_of(ctx, "items"), items);
        if (policy != POLICY_ADAPTIVE) {
            assert_int_equal(sum_of(ctx, "history_bytes"), 0);
            histories_given_back += had_history;
        }
        cache->store.epoch_ns -= NS_PER_SECOND / 2;
    }
    assert_true(histories_given_back > 0);
    assert_true(fixture_stat(ctx, TENANT_ALL, "", "reclaimed") > 100);

    cache->backend.flush(ctx, TENANT_ALL, 0);
    assert_int_equal(sum_of(ctx, "history_bytes") + sum_of(ctx, "charged"), 0);
    check_and_close(cache, workers);
}

static void the_accounts_and_items_survive_reloads_between_all_policies(void **state)
{
    (void)state;
    for (unsigned threads = 1; threads <= THREADS_MAX; threads *= THREADS_MAX) {
        reload_between_all_policies(threads, "", "budget = 100K");
        reload_between_all_policies(threads, "mode = pooled\ncharge = count", "budget = 50");
        reload_between_all_policies(threads, "slabs = partitioned\ncharge = value",
                                    "budget = 100K");
    }
    reload_between_all_policies(THREADS_MAX, "", "budget = 100K\ndedup = all");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_accounts_survive_under_every_charge),
        cmocka_unit_test(the_accounts_survive_under_every_policy_mode_and_banding),
        cmocka_unit_test(the_accounts_survive_overbooking_and_list_miss_rules),
        cmocka_unit_test(the_accounts_survive_shared_values),
        cmocka_unit_test(the_accounts_and_items_survive_reloads_between_all_policies),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
