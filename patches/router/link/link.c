#include "patches/router/link/link.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"
#include "patches/router/link/link_io.h"

#define BACK_OFF_MIN_NS (10 * NS_PER_MS)
#define BACK_OFF_MAX_NS (500 * NS_PER_MS)
/* A link that has been up for this long starts its back-off afresh. */
#define STEADY_NS NS_PER_SECOND
/* A silent connection is closed this long after its time-out. */
#define GRACE_NS NS_PER_SECOND
/* A replica whose passwords are being guessed delays a login by this much. */
#define LOGIN_NS NS_PER_SECOND
/* A replica that closes a younger connection is down. */
#define ESTABLISHED_NS (100 * NS_PER_MS)
/* A timer that is later than this shows that the router was held up. */
#define LATE_NS (10 * NS_PER_MS)
#define LOOKUP_POLL_NS (2 * NS_PER_MS)

enum {
    /* The most reads that are tried before a time-out is declared. */
    LAST_READS = 32
};

static void on_readable(evutil_socket_t socket, short events, void *argument);
static void on_writable(evutil_socket_t socket, short events, void *argument);

/* Sets a flag of the link, and keeps a count of the links that have it set. */
static void set_counted(bool *flag, bool value, atomic_uint *count)
{
    if (*flag != value)
        atomic_fetch_add(count, value ? 1U : -1U);
    *flag = value;
}

static void mark_up(struct link *link, uint64_t now)
{
    struct health *health = link->upstream->health;
    link->is_in_service = true;
    link->up_since_ns = now;
    set_counted(&link->has_unacked, false, &health->unacked_links);
    set_counted(&link->is_up, true, &health->links_up);
    if (health_is_up(health) && atomic_exchange(&health->is_logged_down, false))
        log_line(LOG_ALWAYS, "replica %s is up", link->upstream->name);
}

/* `has_unacked` says that what was sent may still take effect. Returns how many commands it failed.
 */
static unsigned mark_down(struct link *link, bool has_unacked, const char *cause, uint64_t now)
{
    struct health *health = link->upstream->health;
    if (link->is_up && now - link->up_since_ns >= STEADY_NS)
        link->back_off_ns = 0;
    else
        link->back_off_ns = link->back_off_ns == 0 ? BACK_OFF_MIN_NS : 2 * link->back_off_ns;
    if (link->back_off_ns > BACK_OFF_MAX_NS)
        link->back_off_ns = BACK_OFF_MAX_NS;

    link->is_in_service = false;
    set_counted(&link->has_unacked, has_unacked, &health->unacked_links);
    set_counted(&link->is_up, false, &health->links_up);
    if (!atomic_exchange(&health->is_logged_down, true))
        log_line(LOG_ALWAYS, "replica %s at %s is down: %s", link->upstream->name,
                 address_format(&link->upstream->address).text, cause);
    return link_io_fail_pending(link);
}

static void disconnect(struct link *link)
{
    if (link->is_connected) {
        event_del(&link->readable);
        event_del(&link->writable);
        transport_client_close(&link->transport);
    }
    link->is_connected = link->handshake_done = false;
    link_io_rewind(link);
}

static void fail(struct link *link, bool has_unacked, const char *cause, uint64_t now)
{
    link_counts_add(link->counts, LINK_FAILURES);
    link->attempts += !link->handshake_done;
    mark_down(link, has_unacked, cause, now);
    disconnect(link);
    link->wait_ends_ns = now + link->back_off_ns;
    host_refresh(link->upstream->host);
}

/* The link stays in service if the other end closed an established connection, or refused the first
 * one and has more addresses. */
static void on_broken(struct link *link, const char *cause, uint64_t now)
{
    const bool may_retry = link->is_up
                               ? link->handshake_done && now - link->connected_ns >= ESTABLISHED_NS
                               : link->is_in_service && link->attempts + 1 < link->endpoint_count;
    if (link->transport.cause == NULL || !may_retry) {
        fail(link, false, cause, now);
        return;
    }
    link->attempts += !link->handshake_done;
    disconnect(link);
    link->wait_ends_ns = now;
}

struct span link_login(const struct link *link)
{
    return upstream_login(link->upstream, link->attempts / link->endpoint_count);
}

static void reconnect(struct link *link, uint64_t now)
{
    const struct upstream *upstream = link->upstream;
    /* A new link queues commands for as long as they may wait. */
    if (link->is_in_service && host_is_pending(upstream->host)) {
        link->wait_ends_ns = now + LOOKUP_POLL_NS;
        return;
    }
    struct error error;
    link->endpoint_count = host_pick(upstream->host, link->attempts, &link->endpoint, &error);
    if (link->endpoint_count == 0) {
        fail(link, false, error.message, now);
        return;
    }
    if (!transport_client_open(&link->transport, upstream, &link->endpoint)) {
        on_broken(link, link->transport.cause, now);
        return;
    }
    link->is_connected = true;
    link->connected_ns = now;
    const int socket = link->transport.socket;
    event_assign(&link->readable, link->events, socket, EV_READ | EV_PERSIST, on_readable, link);
    event_assign(&link->writable, link->events, socket, EV_WRITE, on_writable, link);
    const struct span login = link_login(link);
    link->wait_ends_ns = now + upstream->timeout_ns + GRACE_NS + (login.length > 0 ? LOGIN_NS : 0);
    if (event_add(&link->readable, NULL) != 0 || !link_io_queue_handshake(link, login))
        fail(link, false, "out of memory", now);
}

/* Otherwise it waits for something, until `wait_ends_ns`. */
static bool is_settled(const struct link *link)
{
    return link->is_up && link->handshake_done;
}

static uint64_t later(uint64_t one, uint64_t other)
{
    return one > other ? one : other;
}

/* The oldest command that someone waits for, which only a handshake can precede. NULL if none. */
static struct inflight_cmd *oldest_awaited(const struct link *link)
{
    const struct inflight *inflight = &link->inflight;
    for (uint32_t index = inflight->first; link->is_in_service && index != inflight->scheduled;
         index++)
        if (inflight_at(inflight, index)->caller != NULL)
            return inflight_at(inflight, index);
    return NULL;
}

/* Each earlier reply starts a command's time again, since the router may have been slow to read
 * that. But it gains only so much, or a replica that is always behind would hold every request
 * back. */
static uint64_t next_deadline(const struct link *link)
{
    const struct inflight_cmd *oldest = oldest_awaited(link);
    if (oldest == NULL)
        return UINT64_MAX;
    const uint64_t started = later(oldest->started_ns, link->excused_ns);
    const uint64_t restarted = later(started, link->progress_ns);
    return (restarted < started + GRACE_NS ? restarted : started + GRACE_NS) + oldest->allowed_ns;
}

static void arm_timer(struct link *link, uint64_t now)
{
    uint64_t when = next_deadline(link);
    if (!is_settled(link) && link->wait_ends_ns < when)
        when = link->wait_ends_ns;
    const struct inflight *inflight = &link->inflight;
    if (link->handshake_done && buffer_length(&link->out) == 0 &&
        inflight->staged != inflight->scheduled &&
        inflight_at(inflight, inflight->staged)->due_ns < when)
        when = inflight_at(inflight, inflight->staged)->due_ns;
    /* A timer that fires early only arms itself again, so most requests need not touch it. */
    if (when == UINT64_MAX || (link->timer_ns != 0 && link->timer_ns <= when))
        return;
    link->timer_ns = when;
    const struct timeval delay = clock_timeval(when > now ? when - now : 0);
    evtimer_add(&link->timer, &delay);
}

/* For heed_other_links. */
static void publish_load(const struct link *link)
{
    atomic_store_explicit(&link->counts->value_bytes, link->inflight_value_bytes,
                          memory_order_relaxed);
    atomic_store_explicit(&link->counts->progress_ns, link->progress_ns, memory_order_relaxed);
}

static void write_due(struct link *link, uint64_t now)
{
    struct error error;
    link_io_schedule(link, now);
    if (link->is_connected && !link_io_write(link, now, &error))
        on_broken(link, error.message, now);
    else if (buffer_length(&link->out) > 0 && link->transport.wants_writable)
        event_add(&link->writable, NULL);
}

void link_flush(struct link *link)
{
    const uint64_t now = clock_now_ns();
    write_due(link, now);
    publish_load(link);
    arm_timer(link, now);
}

/* Called when the handshake or the last late reply is in. After a time-out the link waits one more
 * back-off, so that the replica can finish unacknowledged commands, on closed connections too. */
static void on_caught_up(struct link *link, uint64_t now)
{
    if (link->has_unacked)
        link->wait_ends_ns = now + link->back_off_ns;
    else
        mark_up(link, now);
}

static void receive(struct link *link)
{
    const bool had_handshake = link->handshake_done;
    const bool was_behind = !link->is_up && !inflight_is_empty(&link->inflight);
    struct error error;
    if (!link_io_read(link, &error)) {
        on_broken(link, error.message, clock_now_ns());
        return;
    }
    publish_load(link);
    if (link->handshake_done && !had_handshake)
        link_counts_add(link->counts, LINK_CONNECTIONS);
    if (was_behind && link->handshake_done &&
        (link->is_in_service || inflight_is_empty(&link->inflight)))
        on_caught_up(link, clock_now_ns());
}

static void on_readable(evutil_socket_t socket, short events, void *argument)
{
    (void)socket, (void)events;
    struct link *link = argument;
    const bool was_settled = is_settled(link);
    receive(link);
    if (!was_settled || !is_settled(link) || buffer_length(&link->out) > 0)
        link_flush(link);
}

static void on_writable(evutil_socket_t socket, short events, void *argument)
{
    (void)socket, (void)events;
    link_flush(argument);
}

static void time_out(struct link *link, uint64_t now)
{
    struct error cause;
    error_set(&cause, "no reply in %s", units_duration(link->upstream->timeout_ns).text);
    if (!link->is_connected)
        host_pick(link->upstream->host, link->attempts, &link->endpoint, &cause);
    const bool can_go_on = link->is_connected && link_io_keep_value(link);
    for (unsigned count = mark_down(link, link->is_connected, cause.message, now); count > 0;
         count--)
        link_counts_add(link->counts, LINK_TIMEOUTS);
    if (!can_go_on)
        disconnect(link);
    link->wait_ends_ns = now + link->upstream->delay_ns +
                         (inflight_is_empty(&link->inflight) ? link->back_off_ns : GRACE_NS);
}

/* What held the router up may have held up the replica too, or have kept its reply waiting. It is
 * excused only once for each sign of life, so that a busy router still finds a dead replica. */
static void excuse(struct link *link, uint64_t now)
{
    if (link->excused_ns >= later(link->progress_ns, link->connected_ns))
        return;
    link->excused_ns = now;
    if (link->is_connected)
        link->wait_ends_ns = later(link->wait_ends_ns, now + link->upstream->timeout_ns);
}

/* A replica that is busy with other workers' commands is not silent. Their replies and their values
 * count as this link's would. */
static void heed_other_links(struct link *link)
{
    const struct health *health = link->upstream->health;
    publish_load(link);
    link->progress_ns = later(link->progress_ns, health_progress_ns(health));
    struct inflight_cmd *oldest = oldest_awaited(link);
    oldest->allowed_ns =
        later(oldest->allowed_ns,
              link->upstream->timeout_ns + health_value_bytes(health) * NS_PER_VALUE_BYTE);
}

static void on_wait_over(struct link *link, uint64_t now)
{
    if (!link->is_connected)
        reconnect(link, now);
    else if (inflight_is_empty(&link->inflight))
        mark_up(link, now);
    else
        fail(link, link->has_unacked, "it does not answer", now);
}

static void on_timer(evutil_socket_t socket, short events, void *argument)
{
    (void)socket, (void)events;
    struct link *link = argument;
    const uint64_t now = clock_now_ns();
    if (now > link->timer_ns + LATE_NS)
        excuse(link, now);
    link->timer_ns = 0;
    /* The replies may be waiting in the socket, or the replica for the rest of a value. */
    for (unsigned i = 0; i < LAST_READS && link->is_connected && next_deadline(link) <= now; i++)
        receive(link);
    if (next_deadline(link) <= now)
        write_due(link, now);
    if (next_deadline(link) <= now)
        heed_other_links(link);
    if (next_deadline(link) <= now)
        time_out(link, now);
    if (!is_settled(link) && link->wait_ends_ns <= now)
        on_wait_over(link, now);
    link_flush(link);
}

void link_check_address(struct link *link)
{
    if (!link->is_connected || !host_has_left(link->upstream->host, &link->endpoint))
        return;
    fail(link, link->has_unacked, "its name has another address now", clock_now_ns());
    link_flush(link);
}

bool link_send(struct link *link, const struct replica_cmd *cmd, void *caller)
{
    return link->is_in_service && link_io_queue(link, cmd, caller);
}

struct link *link_open(const struct upstream *upstream, unsigned worker, struct event_base *events,
                       struct page_pool *pool, link_reply_callback *on_reply)
{
    struct link *link = malloc(sizeof *link);
    if (link == NULL)
        return NULL;
    *link = (struct link){
        .upstream = upstream,
        .counts = &upstream->health->counts[worker],
        .on_reply = on_reply,
        .is_in_service = true,
        .pool = pool,
        .events = events,
    };
    evtimer_assign(&link->timer, events, on_timer, link);
    reconnect(link, clock_now_ns());
    link_flush(link);
    return link;
}

void link_close(struct link *link)
{
    set_counted(&link->has_unacked, false, &link->upstream->health->unacked_links);
    set_counted(&link->is_up, false, &link->upstream->health->links_up);
    disconnect(link);
    atomic_store(&link->counts->value_bytes, 0);
    event_del(&link->timer);
    free(link->inflight.ring);
    free(link);
}
