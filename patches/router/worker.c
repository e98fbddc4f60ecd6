#include "patches/router/worker.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "patches/router/batch.h"

static unsigned count_links(const struct router_ctx *ctx)
{
    return ctx->topology != NULL ? ctx->topology->upstream_count : 0;
}

/* Takes the link to this upstream out of `links`. NULL if there is none. */
static struct link *take_link(struct router_ctx *ctx, const struct upstream *upstream)
{
    for (unsigned i = 0; i < count_links(ctx); i++) {
        struct link *link = ctx->links[i];
        if (link != NULL && link->upstream->health == upstream->health) {
            ctx->links[i] = NULL;
            link->upstream = upstream;
            return link;
        }
    }
    return NULL;
}

static void close_links(struct router_ctx *ctx)
{
    for (unsigned i = 0; i < count_links(ctx); i++)
        if (ctx->links[i] != NULL)
            link_close(ctx->links[i]);
    topology_release(ctx->topology);
    ctx->topology = NULL;
}

void router_ctx_check_links(struct router_ctx *ctx)
{
    const struct topology *topology = ctx->topology;
    for (unsigned i = 0, replica = 0; i < topology->upstream_count; i++) {
        replica += i == topology->replicas[replica].upstream_end;
        if (ctx->links[i] != NULL)
            link_check_address(ctx->links[i]);
        else
            ctx->links[i] = link_open(&topology->upstreams[i], ctx->worker, ctx->events,
                                      &ctx->router->pool, txn_on_reply);
        if (ctx->links[i] != NULL)
            ctx->links[i]->number = replica;
        else
            log_line(LOG_ALWAYS, "no memory for a link to replica %s", topology->upstreams[i].name);
    }
}

static void flush_links(struct router_ctx *ctx)
{
    while (ctx->unflushed != NULL) {
        struct link *link = ctx->unflushed;
        ctx->unflushed = link->next_unflushed;
        link->is_unflushed = false;
        link_flush(link);
    }
}

/* Switches to the newest topology. No transaction may be running. Upstreams that stay keep their
 * links. */
static void adopt_topology(struct router_ctx *ctx)
{
    flush_links(ctx);
    struct topology *topology = router_topology(ctx->router);
    struct link **links = &topology->links[(size_t)ctx->worker * topology->upstream_count];
    for (unsigned i = 0; i < topology->upstream_count; i++)
        links[i] = take_link(ctx, &topology->upstreams[i]);
    close_links(ctx);
    ctx->topology = topology;
    ctx->links = links;
    router_ctx_check_links(ctx);
}

static void resume_granted(struct router_ctx *ctx)
{
    if (atomic_load_explicit(&ctx->granted, memory_order_relaxed) == NULL)
        return;
    for (struct txn *next = atomic_exchange(&ctx->granted, NULL); next != NULL;) {
        struct txn *txn = next;
        next = txn->next_granted;
        txn_resume(txn);
    }
}

static void on_work(evutil_socket_t socket, short events, void *argument)
{
    (void)socket, (void)events;
    struct router_ctx *ctx = argument;
    ctx->is_woken = true;
    do {
        router_ctx_tick(ctx);
        resume_granted(ctx);
        if (!router_ctx_is_current(ctx) && ctx->txns_running == 0)
            adopt_topology(ctx);
        router_batches_advance(ctx);
        flush_links(ctx);
    } while (router_batches_can_advance(ctx) || atomic_load(&ctx->granted) != NULL ||
             (!router_ctx_is_current(ctx) && ctx->txns_running == 0));
    ctx->is_woken = false;
}

static void on_notify(void *ctx)
{
    router_ctx_wake(ctx);
}

void router_ctx_wake(struct router_ctx *ctx)
{
    if (!ctx->is_woken)
        event_active(&ctx->work, 0, 0);
    ctx->is_woken = true;
}

void router_ctx_notify(struct router_ctx *ctx)
{
    notify_signal(ctx->notify);
}

bool router_ctx_init(struct router_ctx *ctx, struct router *router, unsigned worker, uint64_t seed)
{
    *ctx = (struct router_ctx){
        .base.backend = &router->backend,
        .router = router,
        .worker = worker,
        .random = {random_mix(random_mix(seed) + worker)},
        .recent_misses = recent_misses_create(),
        .txns = calloc(WORKER_TXNS, sizeof *ctx->txns),
        .tenants = calloc(TENANTS_MAX, sizeof *ctx->tenants),
    };
    TAILQ_INIT(&ctx->ready);
    TAILQ_INIT(&ctx->waiting);
    TAILQ_INIT(&ctx->parked);
    TAILQ_INIT(&ctx->unused);
    return macs_open(&ctx->macs) && ctx->recent_misses != NULL && ctx->txns != NULL &&
           ctx->tenants != NULL;
}

void router_ctx_free(struct router_ctx *ctx)
{
    router_batches_free(ctx);
    for (unsigned i = 0; i < ctx->txns_made; i++)
        buffer_reset(&ctx->txns[i].copy, 0);
    macs_close(&ctx->macs);
    free(ctx->txns);
    free(ctx->tenants);
    free(ctx->recent_misses);
}

bool router_ctx_attach(struct backend_ctx *base, struct event_base *events)
{
    struct router_ctx *ctx = router_ctx_of(base);
    ctx->events = events;
    event_assign(&ctx->work, events, -1, 0, on_work, ctx);
    adopt_topology(ctx);
    ctx->notify = notify_create(events, on_notify, ctx);
    return ctx->notify != NULL;
}

void router_ctx_close(struct backend_ctx *base)
{
    struct router_ctx *ctx = router_ctx_of(base);
    if (ctx->events == NULL)
        return;
    close_links(ctx);
    event_del(&ctx->work);
    notify_destroy(ctx->notify);
}

replica_set router_ctx_send(struct router_ctx *ctx, const struct router_tenant *tenant,
                            replica_set replicas, struct replica_cmd *cmd, struct txn *txn)
{
    const struct key_prefix *prefix = &tenant->keyspace->prefix;
    replica_set sent = 0;
    while (replicas != 0) {
        const unsigned replica = replica_set_take(&replicas);
        struct link *link = router_ctx_link(ctx, tenant, replica);
        const bool has_prefix = (tenant->prefixed & replica_set_of(replica)) != 0;
        cmd->prefix = (struct span){prefix->text, has_prefix ? prefix->length : 0};
        if (!link_send(link, cmd, txn))
            continue;
        link_counts_add(link->counts, cmd->kind == REPLICA_GET ? LINK_READS : LINK_WRITES);
        link_counts_add_pending(link->counts, 1);
        sent |= replica_set_of(replica);
        if (!link->is_unflushed) {
            link->is_unflushed = true;
            link->next_unflushed = ctx->unflushed;
            ctx->unflushed = link;
        }
    }
    router_ctx_wake(ctx);
    return sent;
}

void router_ctx_count(struct router_ctx *ctx, const struct router_tenant *tenant,
                      replica_set replicas, enum link_count count)
{
    while (replicas != 0) {
        const unsigned upstream = tenant->upstreams[replica_set_take(&replicas)];
        link_counts_add(&ctx->topology->upstreams[upstream].health->counts[ctx->worker], count);
    }
}

void router_ctx_tick(struct router_ctx *ctx)
{
    const uint64_t elapsed = clock_now_ns() - ctx->router->epoch_ns;
    ctx->now = (uint32_t)(elapsed / NS_PER_SECOND);
    /* Cas numbers keep up with the date, so none from before a restart is given out again. */
    if (ctx->last_cas < ctx->router->date_ns + elapsed)
        ctx->last_cas = ctx->router->date_ns + elapsed;
}
