#include "patches/router/worker.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "patches/router/batch.h"

/* Takes the link to this replica out of `links` if there is one, and else opens a new one. */
static struct link *take_link(struct router_ctx *ctx, const struct upstream *upstream)
{
    for (unsigned i = 0; i < REPLICAS_MAX; i++) {
        struct link *link = ctx->links[i];
        if (link != NULL && link->upstream->health == upstream->health) {
            ctx->links[i] = NULL;
            link->upstream = upstream;
            return link;
        }
    }
    return link_open(upstream, ctx->worker, ctx->events, txn_on_reply);
}

static void close_links(struct router_ctx *ctx)
{
    for (unsigned i = 0; i < REPLICAS_MAX; i++) {
        if (ctx->links[i] != NULL)
            link_close(ctx->links[i]);
        ctx->links[i] = NULL;
    }
    topology_release(ctx->topology);
    ctx->topology = NULL;
}

/* Switches to the newest topology. No transaction may be running. Replicas that stay keep their
 * links. */
static void adopt_topology(struct router_ctx *ctx)
{
    struct topology *topology = router_topology(ctx->router);
    struct link *links[REPLICAS_MAX] = {0};
    for (unsigned i = 0; i < topology->count; i++) {
        links[i] = take_link(ctx, &topology->upstreams[i]);
        if (links[i] != NULL)
            links[i]->number = i;
        else
            log_line(LOG_ALWAYS, "no memory for a link to replica %s", topology->upstreams[i].name);
    }
    close_links(ctx);
    memcpy(ctx->links, links, sizeof links);
    ctx->topology = topology;
}

void router_ctx_open_missing_links(struct router_ctx *ctx)
{
    for (unsigned i = 0; i < ctx->topology->count; i++) {
        if (ctx->links[i] != NULL)
            continue;
        ctx->links[i] = take_link(ctx, &ctx->topology->upstreams[i]);
        if (ctx->links[i] != NULL)
            ctx->links[i]->number = i;
    }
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
        while (ctx->unflushed != 0)
            link_flush(ctx->links[replica_set_take(&ctx->unflushed)]);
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
    };
    TAILQ_INIT(&ctx->ready);
    TAILQ_INIT(&ctx->waiting);
    TAILQ_INIT(&ctx->parked);
    TAILQ_INIT(&ctx->unused);
    return ctx->recent_misses != NULL && ctx->txns != NULL;
}

void router_ctx_free(struct router_ctx *ctx)
{
    router_batches_free(ctx);
    for (unsigned i = 0; i < ctx->txns_made; i++)
        buffer_reset(&ctx->txns[i].copy, 0);
    free(ctx->txns);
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

replica_set router_ctx_send(struct router_ctx *ctx, replica_set replicas,
                            const struct replica_cmd *cmd, struct txn *txn)
{
    replica_set sent = 0;
    while (replicas != 0) {
        const unsigned replica = replica_set_take(&replicas);
        struct link *link = ctx->links[replica];
        if (link_send(link, cmd, txn)) {
            link_counts_add(link->counts, cmd->kind == REPLICA_GET ? LINK_READS : LINK_WRITES);
            link_counts_add_pending(link->counts, 1);
            sent |= replica_set_of(replica);
        }
    }
    ctx->unflushed |= sent;
    router_ctx_wake(ctx);
    return sent;
}

void router_ctx_count(struct router_ctx *ctx, replica_set replicas, enum link_count count)
{
    while (replicas != 0) {
        struct health *health = ctx->topology->upstreams[replica_set_take(&replicas)].health;
        link_counts_add(&health->counts[ctx->worker], count);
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
