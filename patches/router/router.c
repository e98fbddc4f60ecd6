#include "patches/router/router.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/clock.h"
#include "base/units.h"
#include "memcached/core/ttl.h"
#include "patches/router/backlog.h"
#include "patches/router/batch.h"
#include "patches/router/repair.h"
#include "patches/router/stats.h"

#define TENANT_STATES_BYTES ((TENANT_ALL + 1) * sizeof(struct tenant_state))

static struct backend_ctx *ctx_open(struct backend *backend, unsigned worker)
{
    return &router_of(backend)->ctxs[worker].base;
}

/* Only the directory is emptied. The replicas' copies then match no entry, and other clients may be
 * using those servers. */
static void flush(struct backend_ctx *base, unsigned tenant, int32_t when)
{
    struct router_ctx *ctx = router_ctx_of(base);
    router_ctx_tick(ctx);
    const uint32_t second = when > 0 ? ttl_to_expiry(when, ctx->now) : ctx->now;
    struct topology *topology = router_topology(ctx->router);
    for (unsigned i = 0; i < topology->keyspace_count; i++)
        if (tenant == TENANT_ALL || topology->by_number[tenant]->keyspace == topology->keyspaces[i])
            directory_flush(&topology->keyspaces[i]->directory, second, ctx->now);
    topology_release(topology);
}

/* A reload that adds tenants leaves the others less of the directory. */
static bool shrink_directories(struct router_ctx *ctx)
{
    router_ctx_tick(ctx);
    struct topology *topology = router_topology(ctx->router);
    bool has_more = false;
    for (unsigned i = 0; !has_more && i < topology->keyspace_count; i++)
        has_more = directory_shrink(&topology->keyspaces[i]->directory, ctx->now);
    topology_release(topology);
    return has_more;
}

static uint64_t maintain(struct backend_ctx *base)
{
    struct router_ctx *ctx = router_ctx_of(base);
    struct router *router = ctx->router;
    router_ctx_check_links(ctx);
    if (ctx->worker == 0 && shrink_directories(ctx))
        return 5 * NS_PER_MS;
    const long kept_pages = (long)(4 * router->item_max / PAGE_BYTES);
    const bool has_more = pages_trim(&router->pool, kept_pages);
    if (ctx->worker == 0)
        return repair_step(router->repair, ctx);
    return has_more ? 100 * NS_PER_MS : NS_PER_SECOND;
}

/* A write that is in the directory and has reached no replica would cost its key at the next start.
 */
static bool is_draining(struct backend_ctx *base)
{
    const struct router_ctx *ctx = router_ctx_of(base);
    const uint64_t now = clock_now_ns();
    atomic_compare_exchange_strong(&ctx->router->drain_ends_ns, &(uint64_t){0},
                                   now + NS_PER_SECOND);
    return ctx->txns_running > 0 && now < atomic_load(&ctx->router->drain_ends_ns);
}

static unsigned find_tenant(struct backend_ctx *ctx, struct span name)
{
    struct topology *topology = router_topology(router_of(ctx->backend));
    const struct router_tenant *tenant = topology_find_tenant(topology, name);
    const unsigned number = tenant != NULL ? tenant->number : TENANT_NONE;
    topology_release(topology);
    return number;
}

/* As in the store, the router's seconds tick with the wall clock's, so that a date expires on time.
 * They start above 0, which means never. */
static void set_epoch(struct router *router)
{
    struct timespec date;
    clock_gettime(CLOCK_REALTIME, &date);
    router->epoch_ns = clock_now_ns() - (uint64_t)date.tv_nsec - NS_PER_SECOND;
    router->date_ns = (uint64_t)(date.tv_sec - 1) * NS_PER_SECOND;
}

/* Sets the limits that follow from the newest topology and its config. No worker may be running. */
static void set_limits(struct router *router, const struct config *config)
{
    const struct topology *topology = router->topology;
    /* Each worker has a link to each upstream, one descriptor to be woken by, and perhaps one to
     * list keys on. */
    router->backend.ctx_descriptors = topology->upstream_count + 2;
    topology_divide_directory(topology);
    for (unsigned i = 0; i < topology->tenant_count; i++)
        token_bucket_set(&router->tenants[topology->tenants[i].number].bucket,
                         config->tenants[i].bandwidth, config->tenants[i].burst);
}

/* So that the first requests do not time out on a name server that is merely slow. */
static void await_names(const struct topology *topology)
{
    const uint64_t until_ns = clock_now_ns() + NS_PER_SECOND;
    for (unsigned i = 0; i < topology->upstream_count; i++)
        host_await(topology->upstreams[i].host, until_ns);
}

static bool router_init(struct router *router, const struct config *config, struct error *error)
{
    const unsigned workers = (unsigned)config->settings.threads;
    router->topology = topology_create(config, NULL, error);
    /* A read reserves one value, but for a moment receives a copy from each replica. */
    if (router->topology == NULL ||
        !pages_open(&router->pool, MIB, 4 * config->settings.connection_memory, error))
        return false;
    router->backend.pages = &router->pool;
    await_names(router->topology);
    router->ctxs = aligned_alloc(CACHE_LINE_BYTES, workers * sizeof *router->ctxs);
    router->tenants = map_sparse(TENANT_STATES_BYTES);
    router->repair = repair_create();
    if (router->ctxs == NULL || router->tenants == NULL || router->repair == NULL)
        return error_set(error, "out of memory");
    set_limits(router, config);
    backlog_follow(router->topology, NULL);
    while (router->workers < workers) {
        const unsigned worker = router->workers++;
        if (!router_ctx_init(&router->ctxs[worker], router, worker, config->replication->seed))
            return error_set(error, "cannot prepare a worker: %s", strerror(errno));
    }
    return true;
}

struct backend *router_create(const struct config *config, struct error *error)
{
    struct router *router = aligned_alloc(CACHE_LINE_BYTES, sizeof *router);
    if (router == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    *router = (struct router){
        .backend =
            {
                .is_async = true,
                .ctx_open = ctx_open,
                .ctx_close = router_ctx_close,
                .attach = router_ctx_attach,
                .submit = router_batch_submit,
                .is_draining = config->settings.state_file != NULL ? is_draining : NULL,
                .flush = flush,
                .maintain = maintain,
                .stats = router_stats,
                .find_tenant = find_tenant,
                .metrics = router_metrics,
            },
        .directory_bytes = config->replication->directory_bytes,
        .item_max = config->settings.item_max,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    set_epoch(router);
    if (router_init(router, config, error))
        return &router->backend;
    router_destroy(&router->backend);
    return NULL;
}

void router_destroy(struct backend *backend)
{
    struct router *router = router_of(backend);
    for (unsigned i = 0; i < router->workers; i++)
        router_ctx_free(&router->ctxs[i]);
    free(router->ctxs);
    repair_destroy(router->repair);
    if (router->tenants != NULL)
        munmap(router->tenants, TENANT_STATES_BYTES);
    if (backend->pages != NULL)
        pages_close(&router->pool);
    topology_release(router->topology);
    topology_release(router->prepared);
    free(router);
}

struct topology *router_topology(struct router *router)
{
    pthread_mutex_lock(&router->lock);
    struct topology *topology = topology_retain(router->topology);
    pthread_mutex_unlock(&router->lock);
    return topology;
}

bool router_prepare(struct backend *backend, const struct config *next, struct error *error)
{
    struct router *router = router_of(backend);
    if (next->replication->directory_bytes != router->directory_bytes)
        return error_set(error, "%s: a change to directory in [replication] needs a restart",
                         next->path);
    topology_release(router->prepared);
    router->prepared = topology_create(next, router->topology, error);
    return router->prepared != NULL;
}

bool router_apply(struct backend *backend, struct config *next, struct error *error)
{
    (void)error;
    struct router *router = router_of(backend);
    struct topology *topology = router->prepared;
    router->prepared = NULL;
    pthread_mutex_lock(&router->lock);
    struct topology *before = atomic_exchange(&router->topology, topology);
    pthread_mutex_unlock(&router->lock);
    set_limits(router, next);
    backlog_follow(topology, before);
    router_stats_carry_over(router, before);
    topology_release(before);
    for (unsigned i = 0; i < topology->tenant_count; i++)
        next->tenants[i].number = topology->tenants[i].number;
    for (unsigned i = 0; i < router->workers; i++)
        router_ctx_notify(&router->ctxs[i]);
    return true;
}
