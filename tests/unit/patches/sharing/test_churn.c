/* Threads that write, read, delete and flush at random, while the sizes shift so that pages move.
 */
#include <stdio.h>

#include "base/random.h"
#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/rig.h"
#include "tests/unit/seed.h"

enum {
    THREADS_MAX = 4,
    TENANTS = 4,
    REQUESTS = 60000,
    PHASES = 6,
};

struct churner {
    pthread_t thread;
    struct backend_ctx *ctx;
    struct random random;
    unsigned requests;
    unsigned hits;
    unsigned damaged;
};

static void ask_at_random(struct churner *churner, unsigned phase)
{
    static const enum op ops[] = {OP_GET, OP_GET, OP_GET,    OP_SET,   OP_SET,
                                  OP_SET, OP_ADD, OP_APPEND, OP_TOUCH, OP_DELETE};
    static const uint32_t lengths[PHASES] = {60, 5000, 300, 20, 70000, 1000};
    struct random *random = &churner->random;
    const uint64_t keys = 1 + random_below(random, 4000000 / (lengths[phase] + 100));
    const enum op op = ops[random_below(random, LENGTH_OF(ops))];
    const uint32_t length = (uint32_t)random_below(random, lengths[phase]);
    const struct answer answer =
        rig_ask(churner->ctx, (unsigned)random_below(random, TENANTS), op,
                (unsigned)random_below(random, keys), op == OP_GET ? 0 : length);
    churner->hits += op == OP_GET && answer.status == STATUS_OK;
    churner->damaged += !answer.is_intact;
}

static void *churn(void *argument)
{
    struct churner *churner = argument;
    struct backend *backend = churner->ctx->backend;
    for (unsigned i = 1; i <= churner->requests; i++) {
        ask_at_random(churner, (i - 1) * PHASES / churner->requests);
        if (i % 1000 == 0)
            backend->maintain(churner->ctx);
        if (i % 11000 == 0)
            backend->flush(churner->ctx, i / 11000 % TENANTS, 0);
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
    struct cache *cache = rig_open(config);
    struct churner churners[THREADS_MAX];
    for (unsigned i = 0; i < threads; i++) {
        churners[i] = (struct churner){.ctx = rig_ctx(cache, i),
                                       .random = {random_mix(test_seed() + i)},
                                       .requests = REQUESTS / threads};
        assert_int_equal(pthread_create(&churners[i].thread, NULL, churn, &churners[i]), 0);
    }
    for (unsigned i = 0; i < threads; i++)
        pthread_join(churners[i].thread, NULL);
    for (unsigned i = 0; i < threads; i++) {
        assert_int_equal(churners[i].damaged, 0);
        assert_true(churners[i].hits > 100);
    }
    rig_audit(cache);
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

static void the_accounts_survive_overbooking_and_deterrents(void **state)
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
        cmocka_unit_test(the_accounts_survive_overbooking_and_deterrents),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
