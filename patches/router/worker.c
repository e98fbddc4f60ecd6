#include "patches/router/worker.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "patches/router/batch.h"

static struct link *take_link(struct router_lane *lane, const struct remote *remote)
{
    for (unsigned i = 0; i < REPLICAS_MAX; i++) {
        struct link *link = lane->links[i];
        if (link != NULL && link->remote->health == remote->health) {
            lane->links[i] = NULL;
            link->remote = remote;
            return link;
        }
    }
    return link_open(remote, lane->worker, lane->events, op_hear);
}

static void close_links(struct router_lane *lane)
{
    for (unsigned i = 0; i < REPLICAS_MAX; i++) {
        if (lane->links[i] != NULL)
            link_close(lane->links[i]);
        lane->links[i] = NULL;
    }
    topology_release(lane->topology);
    lane->topology = NULL;
}

/* No op may be running. Replicas that stay keep their links. */
static void adopt_topology(struct router_lane *lane)
{
    struct topology *topology = router_topology(lane->router);
    struct link *links[REPLICAS_MAX] = {0};
    for (unsigned i = 0; i < topology->count; i++) {
        links[i] = take_link(lane, &topology->remotes[i]);
        if (links[i] != NULL)
            links[i]->number = i;
        else
            log_line(LOG_ALWAYS, "no memory for a link to replica %s", topology->remotes[i].name);
    }
    close_links(lane);
    memcpy(lane->links, links, sizeof links);
    lane->topology = topology;
}

void lane_open_missing_links(struct router_lane *lane)
{
    for (unsigned i = 0; i < lane->topology->count; i++) {
        if (lane->links[i] != NULL)
            continue;
        lane->links[i] = take_link(lane, &lane->topology->remotes[i]);
        if (lane->links[i] != NULL)
            lane->links[i]->number = i;
    }
}

static void resume_granted(struct router_lane *lane)
{
    if (atomic_load_explicit(&lane->granted, memory_order_relaxed) == NULL)
        return;
    for (struct op *next = atomic_exchange(&lane->granted, NULL); next != NULL;) {
        struct op *op = next;
        next = op->next_granted;
        op_resume(op);
    }
}

static void on_work(evutil_socket_t socket, short events, void *argument)
{
    (void)socket, (void)events;
    struct router_lane *lane = argument;
    lane->is_woken = true;
    do {
        lane_tick(lane);
        resume_granted(lane);
        if (!lane_is_current(lane) && lane->ops_running == 0)
            adopt_topology(lane);
        jobs_advance(lane);
        while (lane->unflushed != 0)
            link_flush(lane->links[replica_set_take(&lane->unflushed)]);
    } while (jobs_can_advance(lane) || atomic_load(&lane->granted) != NULL ||
             (!lane_is_current(lane) && lane->ops_running == 0));
    lane->is_woken = false;
}

static void on_bell(evutil_socket_t socket, short events, void *argument)
{
    (void)events;
    eventfd_t rings;
    eventfd_read(socket, &rings);
    lane_wake(argument);
}

void lane_wake(struct router_lane *lane)
{
    if (!lane->is_woken)
        event_active(&lane->work, 0, 0);
    lane->is_woken = true;
}

void lane_ring(struct router_lane *lane)
{
    eventfd_write(lane->bell_socket, 1);
}

bool lane_init(struct router_lane *lane, struct router *router, unsigned worker, uint64_t seed)
{
    *lane = (struct router_lane){
        .base.backend = &router->backend,
        .router = router,
        .worker = worker,
        .random = {random_mix(random_mix(seed) + worker)},
        .misses = draw_make_misses(),
        .ops = calloc(LANE_OPS, sizeof *lane->ops),
        .bell_socket = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
    };
    TAILQ_INIT(&lane->ready);
    TAILQ_INIT(&lane->waiting);
    TAILQ_INIT(&lane->parked);
    TAILQ_INIT(&lane->unused);
    return lane->misses != NULL && lane->ops != NULL && lane->bell_socket >= 0;
}

void lane_free(struct router_lane *lane)
{
    jobs_free(lane);
    for (unsigned i = 0; i < lane->ops_made; i++)
        buffer_reset(&lane->ops[i].copy, 0);
    free(lane->ops);
    free(lane->misses);
    if (lane->bell_socket >= 0)
        close(lane->bell_socket);
}

bool lane_attach(struct lane *base, struct event_base *events)
{
    struct router_lane *lane = lane_of(base);
    lane->events = events;
    event_assign(&lane->work, events, -1, 0, on_work, lane);
    event_assign(&lane->bell, events, lane->bell_socket, EV_READ | EV_PERSIST, on_bell, lane);
    adopt_topology(lane);
    return event_add(&lane->bell, NULL) == 0;
}

void lane_close(struct lane *base)
{
    struct router_lane *lane = lane_of(base);
    if (lane->events == NULL)
        return;
    close_links(lane);
    event_del(&lane->work);
    event_del(&lane->bell);
}

replica_set lane_send(struct router_lane *lane, replica_set replicas, const struct order *order,
                      struct op *op)
{
    replica_set sent = 0;
    while (replicas != 0) {
        const unsigned replica = replica_set_take(&replicas);
        struct link *link = lane->links[replica];
        if (link_send(link, order, op)) {
            link_counts_add(link->counts, order->kind == ORDER_FETCH ? LINK_READS : LINK_WRITES);
            sent |= replica_set_of(replica);
        }
    }
    lane->unflushed |= sent;
    lane_wake(lane);
    return sent;
}

void lane_count(struct router_lane *lane, replica_set replicas, enum link_count count)
{
    while (replicas != 0) {
        struct health *health = lane->topology->remotes[replica_set_take(&replicas)].health;
        link_counts_add(&health->counts[lane->worker], count);
    }
}

void lane_tick(struct router_lane *lane)
{
    const uint64_t elapsed = clock_now_ns() - lane->router->epoch_ns;
    lane->now = (uint32_t)(elapsed / NS_PER_SECOND);
    /* Cas numbers keep up with the date, so none from before a restart is given out again. */
    if (lane->last_cas < lane->router->date_ns + elapsed)
        lane->last_cas = lane->router->date_ns + elapsed;
}

uint32_t lane_expiry(const struct router_lane *lane, int32_t ttl)
{
    if (ttl == 0)
        return 0;
    const int64_t left = ttl > TTL_RELATIVE_MAX ? ttl - clock_unix_seconds() : ttl;
    return left > 0 ? lane->now + (uint32_t)left : lane->now;
}

int32_t lane_ttl(const struct router_lane *lane, uint32_t expiry)
{
    if (expiry <= lane->now)
        return expiry == 0 ? 0 : -1;
    const int64_t left = expiry - lane->now;
    const int64_t ttl = left > TTL_RELATIVE_MAX ? clock_unix_seconds() + left : left;
    return ttl < INT32_MAX ? (int32_t)ttl : INT32_MAX;
}
