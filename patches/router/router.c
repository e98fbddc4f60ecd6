#include "patches/router/router.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/units.h"
#include "memcached/core/ttl.h"
#include "patches/router/batch.h"
#include "patches/router/stats.h"

static struct backend_ctx *ctx_open(struct backend *backend, unsigned worker)
{
    return &router_of(backend)->ctxs[worker].base;
}

/* Only the directory is emptied. The replicas' copies then match no entry, and other clients may be
 * using those servers. */
static void flush(struct backend_ctx *base, unsigned tenant, int32_t when)
{
    (void)tenant;
    struct router_ctx *ctx = router_ctx_of(base);
    router_ctx_tick(ctx);
    directory_flush(&ctx->router->directory, when > 0 ? ttl_to_expiry(when, ctx->now) : ctx->now,
                    ctx->now);
}

static uint64_t maintain(struct backend_ctx *base)
{
    struct router *router = router_ctx_of(base)->router;
    router_ctx_open_missing_links(router_ctx_of(base));
    const long kept_pages = (long)(4 * router->item_max / PAGE_BYTES);
    return pages_trim(&router->pool, kept_pages) ? 100 * NS_PER_MS : NS_PER_SECOND;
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

/* Each worker has a link to each replica, and one descriptor to be woken by. */
static void count_descriptors(struct router *router)
{
    router->backend.ctx_descriptors = atomic_load(&router->topology)->count + 1;
}

static bool router_init(struct router *router, const struct replication *replication,
                        const struct settings *settings, struct error *error)
{
    const unsigned workers = (unsigned)settings->threads;
    router->topology = topology_create(replication, workers, NULL, error);
    if (router->topology == NULL ||
        !pages_open(&router->pool, MIB, 2 * settings->connection_memory, error))
        return false;
    router->backend.pages = &router->pool;
    count_descriptors(router);
    router->ctxs = aligned_alloc(CACHE_LINE_BYTES, workers * sizeof *router->ctxs);
    if (router->ctxs == NULL || !directory_open(&router->directory, router->directory_bytes))
        return error_set(error, "out of memory");
    while (router->workers < workers) {
        const unsigned worker = router->workers++;
        if (!router_ctx_init(&router->ctxs[worker], router, worker, replication->seed))
            return error_set(error, "cannot prepare a worker: %s", strerror(errno));
    }
    return true;
}

struct backend *router_create(const struct replication *replication,
                              const struct settings *settings, struct error *error)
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
                .flush = flush,
                .maintain = maintain,
                .stats = router_stats,
                .metrics = router_metrics,
            },
        .directory_bytes = replication->directory_bytes,
        .item_max = settings->item_max,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    set_epoch(router);
    if (router_init(router, replication, settings, error))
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
    directory_close(&router->directory);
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

bool router_prepare(struct backend *backend, const struct replication *replication,
                    struct error *error)
{
    struct router *router = router_of(backend);
    if (replication->directory_bytes != router->directory_bytes)
        return error_set(error, "%s: a change to directory in [replication] needs a restart",
                         replication->path);
    topology_release(router->prepared);
    router->prepared = topology_create(replication, router->workers, router->topology, error);
    return router->prepared != NULL;
}

void router_apply(struct backend *backend)
{
    struct router *router = router_of(backend);
    pthread_mutex_lock(&router->lock);
    struct topology *before = atomic_exchange(&router->topology, router->prepared);
    router->prepared = NULL;
    pthread_mutex_unlock(&router->lock);
    topology_release(before);
    count_descriptors(router);
    for (unsigned i = 0; i < router->workers; i++)
        router_ctx_notify(&router->ctxs[i]);
}
