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
    link_io_clear(link);
}

static void fail(struct link *link, bool has_unacked, const char *cause, uint64_t now)
{
    link_counts_add(link->counts, LINK_FAILURES);
    link->endpoint += !link->handshake_done;
    mark_down(link, has_unacked, cause, now);
    disconnect(link);
    link->wait_ends_ns = now + link->back_off_ns;
}

static void reconnect(struct link *link, uint64_t now)
{
    const struct upstream *upstream = link->upstream;
    const struct endpoint *endpoint =
        &upstream->endpoints[link->endpoint % upstream->endpoint_count];
    if (!transport_client_open(&link->transport, upstream, endpoint)) {
        fail(link, false, link->transport.cause, now);
        return;
    }
    link->is_connected = true;
    const int socket = link->transport.socket;
    event_assign(&link->readable, link->events, socket, EV_READ | EV_PERSIST, on_readable, link);
    event_assign(&link->writable, link->events, socket, EV_WRITE, on_writable, link);
    const struct replica_cmd handshake = {
        .kind = REPLICA_HANDSHAKE,
        .value = upstream_login(upstream, link->endpoint / upstream->endpoint_count),
    };
    link->wait_ends_ns =
        now + upstream->timeout_ns + GRACE_NS + (handshake.value.length > 0 ? LOGIN_NS : 0);
    if (event_add(&link->readable, NULL) != 0 || !link_io_queue(link, &handshake, NULL))
        fail(link, false, "out of memory", now);
}

/* The deadline of the oldest command that someone waits for, which only a handshake can precede. */
static uint64_t next_deadline(const struct link *link)
{
    const struct inflight *inflight = &link->inflight;
    const uint32_t skipped = link->handshake_done ? 0 : 1;
    if (!link->is_in_service || inflight->scheduled - inflight->first <= skipped)
        return UINT64_MAX;
    return inflight_at(inflight, inflight->first + skipped)->deadline_ns;
}

static void arm_timer(struct link *link, uint64_t now)
{
    uint64_t when = next_deadline(link);
    if (!link->is_up && link->wait_ends_ns < when)
        when = link->wait_ends_ns;
    const struct inflight *inflight = &link->inflight;
    if (link->handshake_done && inflight->released != inflight->scheduled &&
        inflight_at(inflight, inflight->released)->due_ns < when)
        when = inflight_at(inflight, inflight->released)->due_ns;
    /* A timer that fires early only arms itself again, so most requests need not touch it. */
    if (when == UINT64_MAX || (link->timer_ns != 0 && link->timer_ns <= when))
        return;
    link->timer_ns = when;
    const struct timeval delay = clock_timeval(when > now ? when - now : 0);
    evtimer_add(&link->timer, &delay);
}

void link_flush(struct link *link)
{
    const uint64_t now = clock_now_ns();
    struct error error;
    link_io_schedule(link, now);
    if (!link_io_write(link, &error))
        fail(link, false, error.message, now);
    else if (link->sendable > 0 && link->transport.wants_writable)
        event_add(&link->writable, NULL);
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
        fail(link, false, error.message, clock_now_ns());
        return;
    }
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
    const bool was_up = link->is_up;
    receive(link);
    if (!was_up || !link->is_up || link->sendable > 0)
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
    for (unsigned count = mark_down(link, true, cause.message, now); count > 0; count--)
        link_counts_add(link->counts, LINK_TIMEOUTS);
    link->wait_ends_ns = now + link->upstream->delay_ns + GRACE_NS;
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
    link->timer_ns = 0;
    /* The router itself may have been stalled, with the replies waiting in the socket. */
    for (unsigned i = 0; i < LAST_READS && next_deadline(link) <= now; i++)
        receive(link);
    if (next_deadline(link) <= now)
        time_out(link, now);
    if (!link->is_up && link->wait_ends_ns <= now)
        on_wait_over(link, now);
    link_flush(link);
}

bool link_send(struct link *link, const struct replica_cmd *cmd, void *caller)
{
    return link->is_in_service && link_io_queue(link, cmd, caller);
}

struct link *link_open(const struct upstream *upstream, unsigned worker, struct event_base *events,
                       link_reply_callback *on_reply)
{
    struct link *link = malloc(sizeof *link);
    if (link == NULL)
        return NULL;
    *link = (struct link){
        .upstream = upstream,
        .counts = &upstream->health->counts[worker],
        .on_reply = on_reply,
        .events = events,
    };
    evtimer_assign(&link->timer, events, on_timer, link);
    while (!link->is_connected && link->endpoint < upstream->endpoint_count) {
        link->is_in_service = true;
        reconnect(link, clock_now_ns());
        link_flush(link);
    }
    return link;
}

void link_close(struct link *link)
{
    set_counted(&link->has_unacked, false, &link->upstream->health->unacked_links);
    set_counted(&link->is_up, false, &link->upstream->health->links_up);
    disconnect(link);
    event_del(&link->timer);
    free(link->inflight.ring);
    free(link);
}
