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
    PHASES = 6,
};

struct worker {
    pthread_t thread;
    struct backend_ctx *ctx;
    struct random random;
    unsigned requests;
    unsigned hits;
    unsigned damaged;
};

static void request_at_random(struct worker *worker, unsigned phase)
{
    static const enum op ops[] = {OP_GET, OP_GET, OP_GET,    OP_SET,   OP_SET,
                                  OP_SET, OP_ADD, OP_APPEND, OP_TOUCH, OP_DELETE};
    static const uint32_t lengths[PHASES] = {60, 5000, 300, 20, 70000, 1000};
    struct random *random = &worker->random;
    const uint64_t keys = 1 + random_below(random, 4000000 / (lengths[phase] + 100));
    const enum op op = ops[random_below(random, LENGTH_OF(ops))];
    const uint32_t length = (uint32_t)random_below(random, lengths[phase]);
    const struct reply reply =
        fixture_request(worker->ctx, (unsigned)random_below(random, TENANTS), op,
                        (unsigned)random_below(random, keys), op == OP_GET ? 0 : length);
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

static void churn_with(unsigned threads, const char *server, const char *tenant)
{
    char config[1024];
    snprintf(config, sizeof config,
             "[server]\nmemory = 2M\nthreads = %u\n%s\n[tenant a]\nkeyspace = common\n%s\n"
             "[tenant b]\nkeyspace = common\n%s\n[tenant c]\nkeyspace = common\n%s\n"
             "[tenant d]\n%s\n",
             threads, server, tenant, tenant, tenant, tenant);
    struct cache *cache = fixture_open(config);
    struct worker workers[THREADS_MAX];
    for (unsigned i = 0; i < threads; i++) {
        workers[i] = (struct worker){.ctx = fixture_ctx(cache, i),
                                     .random = {random_mix(test_seed() + i)},
                                     .requests = REQUESTS / threads};
        assert_int_equal(pthread_create(&workers[i].thread, NULL, churn, &workers[i]), 0);
    }
    for (unsigned i = 0; i < threads; i++)
        pthread_join(workers[i].thread, NULL);
    for (unsigned i = 0; i < threads; i++) {
        assert_int_equal(workers[i].damaged, 0);
        assert_true(workers[i].hits > 100);
    }
    fixture_audit(cache);
    cache_destroy(&cache->backend);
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_accounts_survive_under_every_charge),
        cmocka_unit_test(the_accounts_survive_under_every_policy_mode_and_banding),
        cmocka_unit_test(the_accounts_survive_overbooking_and_list_miss_rules),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
