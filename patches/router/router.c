#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/units.h"
#include "patches/router/batch.h"

static struct lane *open_lane(struct backend *backend, unsigned worker)
{
    return &router_of(backend)->lanes[worker].base;
}

/* The replicas are left alone: their copies no longer count, and others may be using them. */
static void flush(struct lane *base, unsigned tenant, int32_t when)
{
    (void)tenant;
    struct router_lane *lane = lane_of(base);
    lane_tick(lane);
    directory_flush(&lane->router->directory, when > 0 ? lane_expiry(lane, when) : lane->now,
                    lane->now);
}

static uint64_t maintain(struct lane *base)
{
    struct router *router = lane_of(base)->router;
    lane_open_missing_links(lane_of(base));
    const long kept_pages = (long)(4 * router->item_max / PAGE_BYTES);
    return pages_trim(&router->pool, kept_pages) ? 100 * NS_PER_MS : NS_PER_SECOND;
}

/* Like the local store's, its seconds begin when the wall clock's do, and are never 0. */
static void set_epoch(struct router *router)
{
    struct timespec date;
    clock_gettime(CLOCK_REALTIME, &date);
    router->epoch_ns = clock_now_ns() - (uint64_t)date.tv_nsec - NS_PER_SECOND;
    router->date_ns = (uint64_t)(date.tv_sec - 1) * NS_PER_SECOND;
}

/* A link to each replica, and the bell. */
static void count_descriptors(struct router *router)
{
    router->backend.lane_descriptors = atomic_load(&router->topology)->count + 1;
}

static bool equip(struct router *router, const struct replication *replication,
                  const struct settings *settings, struct error *error)
{
    const unsigned workers = (unsigned)settings->threads;
    router->topology = topology_create(replication, workers, NULL, error);
    if (router->topology == NULL ||
        !pages_open(&router->pool, MIB, 2 * settings->connection_memory, error))
        return false;
    router->backend.pages = &router->pool;
    count_descriptors(router);
    router->lanes = aligned_alloc(CACHE_LINE_BYTES, workers * sizeof *router->lanes);
    if (router->lanes == NULL || !directory_open(&router->directory, router->directory_bytes))
        return error_set(error, "out of memory");
    while (router->workers < workers) {
        const unsigned worker = router->workers++;
        if (!lane_init(&router->lanes[worker], router, worker, replication->seed))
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
                .open_lane = open_lane,
                .close_lane = lane_close,
                .attach = lane_attach,
                .start = job_begin,
                .flush = flush,
                .maintain = maintain,
                .report = router_report,
                .measure = router_measure,
            },
        .directory_bytes = replication->directory_bytes,
        .item_max = settings->item_max,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    set_epoch(router);
    if (equip(router, replication, settings, error))
        return &router->backend;
    router_destroy(&router->backend);
    return NULL;
}

void router_destroy(struct backend *backend)
{
    struct router *router = router_of(backend);
    for (unsigned i = 0; i < router->workers; i++)
        lane_free(&router->lanes[i]);
    free(router->lanes);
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
        lane_ring(&router->lanes[i]);
}
