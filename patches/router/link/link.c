#include "patches/router/link/link.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"
#include "patches/router/link/link_io.h"

#define BACK_OFF_MIN_NS (10 * NS_PER_MS)
#define BACK_OFF_MAX_NS (500 * NS_PER_MS)
/* A link that has been up for this long has put its past behind it. */
#define STEADY_NS NS_PER_SECOND
/* A silent connection is given up this long after its time-out. */
#define PATIENCE_NS NS_PER_SECOND

enum {
    LAST_READS = 32
};

static void on_readable(evutil_socket_t socket, short events, void *argument);
static void on_writable(evutil_socket_t socket, short events, void *argument);

static void set_counted(bool *flag, bool value, atomic_uint *count)
{
    if (*flag != value)
        atomic_fetch_add(count, value ? 1U : -1U);
    *flag = value;
}

static void come_up(struct link *link, uint64_t now)
{
    struct health *health = link->remote->health;
    link->is_in_service = true;
    link->up_since_ns = now;
    set_counted(&link->is_doubted, false, &health->doubts);
    set_counted(&link->is_up, true, &health->links_up);
    if (health_is_up(health) && atomic_exchange(&health->is_logged_down, false))
        log_line(LOG_ALWAYS, "replica %s is up", link->remote->name);
}

/* `in_doubt` says that what was sent may still land. Returns how many calls it disappointed. */
static unsigned go_down(struct link *link, bool in_doubt, const char *cause, uint64_t now)
{
    struct health *health = link->remote->health;
    if (link->is_up && now - link->up_since_ns >= STEADY_NS)
        link->back_off_ns = 0;
    else
        link->back_off_ns = link->back_off_ns == 0 ? BACK_OFF_MIN_NS : 2 * link->back_off_ns;
    if (link->back_off_ns > BACK_OFF_MAX_NS)
        link->back_off_ns = BACK_OFF_MAX_NS;

    link->is_in_service = false;
    set_counted(&link->is_doubted, in_doubt, &health->doubts);
    set_counted(&link->is_up, false, &health->links_up);
    if (!atomic_exchange(&health->is_logged_down, true))
        log_line(LOG_ALWAYS, "replica %s at %s is down: %s", link->remote->name,
                 address_format(&link->remote->address).text, cause);
    return traffic_disappoint(link);
}

static void disconnect(struct link *link)
{
    if (link->is_connected) {
        event_del(&link->readable);
        event_del(&link->writable);
        wire_close(&link->wire);
    }
    link->is_connected = link->is_greeted = false;
    traffic_clear(link);
}

static void fail(struct link *link, bool in_doubt, const char *cause, uint64_t now)
{
    link_counts_add(link->counts, LINK_FAILURES);
    link->endpoint += !link->is_greeted;
    go_down(link, in_doubt, cause, now);
    disconnect(link);
    link->wait_ends_ns = now + link->back_off_ns;
}

static void connect_anew(struct link *link, uint64_t now)
{
    const struct remote *remote = link->remote;
    const struct endpoint *endpoint = &remote->endpoints[link->endpoint % remote->endpoint_count];
    if (!wire_open(&link->wire, remote, endpoint)) {
        fail(link, false, link->wire.cause, now);
        return;
    }
    link->is_connected = true;
    link->wait_ends_ns = now + remote->timeout_ns + PATIENCE_NS;
    const int socket = link->wire.socket;
    event_assign(&link->readable, link->events, socket, EV_READ | EV_PERSIST, on_readable, link);
    event_assign(&link->writable, link->events, socket, EV_WRITE, on_writable, link);
    const struct order greeting = {
        .kind = ORDER_GREET,
        .value = remote_login(remote, link->endpoint / remote->endpoint_count),
    };
    if (event_add(&link->readable, NULL) != 0 || !traffic_queue(link, &greeting, NULL))
        fail(link, false, "out of memory", now);
}

/* The deadline of the oldest call that someone waits for, which only a greeting can precede. */
static uint64_t next_deadline(const struct link *link)
{
    const struct calls *calls = &link->calls;
    const uint32_t passed = link->is_greeted ? 0 : 1;
    if (!link->is_in_service || calls->timed - calls->first <= passed)
        return UINT64_MAX;
    return calls_at(calls, calls->first + passed)->deadline_ns;
}

static void set_alarm(struct link *link, uint64_t now)
{
    uint64_t alarm = next_deadline(link);
    if (!link->is_up && link->wait_ends_ns < alarm)
        alarm = link->wait_ends_ns;
    const struct calls *calls = &link->calls;
    if (link->is_greeted && calls->released != calls->timed &&
        calls_at(calls, calls->released)->due_ns < alarm)
        alarm = calls_at(calls, calls->released)->due_ns;
    /* An alarm that comes early only sets the next, so most requests need not touch the timer. */
    if (alarm == UINT64_MAX || (link->alarm_ns != 0 && link->alarm_ns <= alarm))
        return;
    link->alarm_ns = alarm;
    const struct timeval delay = clock_timeval(alarm > now ? alarm - now : 0);
    evtimer_add(&link->timer, &delay);
}

void link_flush(struct link *link)
{
    const uint64_t now = clock_now_ns();
    struct error error;
    traffic_schedule(link, now);
    if (!traffic_write(link, &error))
        fail(link, false, error.message, now);
    else if (link->sendable > 0 && link->wire.needs_room)
        event_add(&link->writable, NULL);
    set_alarm(link, now);
}

/* The pause lets the replica finish with what is in doubt, on connections given up too. */
static void catch_up(struct link *link, uint64_t now)
{
    if (link->is_doubted)
        link->wait_ends_ns = now + link->back_off_ns;
    else
        come_up(link, now);
}

static void receive(struct link *link)
{
    const bool was_greeted = link->is_greeted;
    const bool was_behind = !link->is_up && !calls_are_none(&link->calls);
    struct error error;
    if (!traffic_read(link, &error)) {
        fail(link, false, error.message, clock_now_ns());
        return;
    }
    if (link->is_greeted && !was_greeted)
        link_counts_add(link->counts, LINK_CONNECTIONS);
    if (was_behind && link->is_greeted && (link->is_in_service || calls_are_none(&link->calls)))
        catch_up(link, clock_now_ns());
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
    error_set(&cause, "no reply in %s", units_duration(link->remote->timeout_ns).text);
    for (unsigned count = go_down(link, true, cause.message, now); count > 0; count--)
        link_counts_add(link->counts, LINK_TIMEOUTS);
    link->wait_ends_ns = now + link->remote->delay_ns + PATIENCE_NS;
}

static void end_wait(struct link *link, uint64_t now)
{
    if (!link->is_connected)
        connect_anew(link, now);
    else if (calls_are_none(&link->calls))
        come_up(link, now);
    else
        fail(link, link->is_doubted, "it does not answer", now);
}

static void on_timer(evutil_socket_t socket, short events, void *argument)
{
    (void)socket, (void)events;
    struct link *link = argument;
    const uint64_t now = clock_now_ns();
    link->alarm_ns = 0;
    /* It may be the router that was held up, and the replies are there. */
    for (unsigned i = 0; i < LAST_READS && next_deadline(link) <= now; i++)
        receive(link);
    if (next_deadline(link) <= now)
        time_out(link, now);
    if (!link->is_up && link->wait_ends_ns <= now)
        end_wait(link, now);
    link_flush(link);
}

bool link_send(struct link *link, const struct order *order, void *caller)
{
    return link->is_in_service && traffic_queue(link, order, caller);
}

struct link *link_open(const struct remote *remote, unsigned worker, struct event_base *events,
                       link_listener *hear)
{
    struct link *link = malloc(sizeof *link);
    if (link == NULL)
        return NULL;
    *link = (struct link){
        .remote = remote,
        .counts = &remote->health->counts[worker],
        .hear = hear,
        .events = events,
    };
    evtimer_assign(&link->timer, events, on_timer, link);
    while (!link->is_connected && link->endpoint < remote->endpoint_count) {
        link->is_in_service = true;
        connect_anew(link, clock_now_ns());
        link_flush(link);
    }
    return link;
}

void link_close(struct link *link)
{
    set_counted(&link->is_doubted, false, &link->remote->health->doubts);
    set_counted(&link->is_up, false, &link->remote->health->links_up);
    disconnect(link);
    event_del(&link->timer);
    free(link->calls.ring);
    free(link);
}
