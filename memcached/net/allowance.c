#include "memcached/net/allowance.h"

#include <assert.h>

#include "base/clock.h"

#define STALL_NS NS_PER_SECOND

enum {
    /* Other workers free memory and run short of it without telling, so each looks for itself. */
    WAITER_REVIEW_US = 1000,
    HOLDER_REVIEW_US = 100 * 1000,
    /* A transfer under this fraction of the limit may pass those that wait, if it fits. */
    PASSING_FRACTION = 256,
};

size_t allowance_spare(const struct allowance *allowance)
{
    const size_t held = atomic_load(&allowance->held);
    if (held >= allowance->limit || atomic_load(&allowance->wanted) > 0)
        return 0;
    return allowance->limit - held;
}

static bool is_short(const struct allowance *allowance)
{
    return atomic_load(&allowance->held) + atomic_load(&allowance->wanted) > allowance->limit;
}

static bool reserve(struct allowance *allowance, size_t bytes)
{
    size_t held = atomic_load(&allowance->held);
    do {
        if (held + bytes > allowance->limit)
            return false;
    } while (!atomic_compare_exchange_weak(&allowance->held, &held, held + bytes));
    return true;
}

static void plan_review(struct claims *claims)
{
    const bool waiting = !TAILQ_EMPTY(&claims->waiters);
    const struct timeval delay = {.tv_usec = waiting ? WAITER_REVIEW_US : HOLDER_REVIEW_US};
    if (waiting || !TAILQ_EMPTY(&claims->holders))
        evtimer_add(claims->timer, &delay);
}

/* Notes what the claim holds, as of now. The allowance is the caller's to adjust. */
static void relist(struct claims *claims, struct claim *claim, size_t held)
{
    if (claim->held > 0)
        TAILQ_REMOVE(&claims->holders, claim, among_holders);
    claim->held = held;
    if (held == 0)
        return;
    claim->moved_ns = clock_now_ns();
    TAILQ_INSERT_TAIL(&claims->holders, claim, among_holders);
    if (!evtimer_pending(claims->timer, NULL))
        plan_review(claims);
}

static void stop_waiting(struct claims *claims, struct claim *claim)
{
    TAILQ_REMOVE(&claims->waiters, claim, among_waiters);
    atomic_fetch_sub(&claims->allowance->wanted, claim->wanted);
    claim->wanted = 0;
}

static void hurry_excused(struct claims *claims)
{
    struct claim *next = is_short(claims->allowance) ? TAILQ_FIRST(&claims->holders) : NULL;
    while (next != NULL) {
        struct claim *claim = next;
        next = TAILQ_NEXT(claim, among_holders);
        if (claim->is_excused)
            claims->hurry(claim);
    }
}

static void drop_stalled(struct claims *claims)
{
    const uint64_t now = clock_now_ns();
    while (!TAILQ_EMPTY(&claims->holders) && is_short(claims->allowance)) {
        struct claim *longest = TAILQ_FIRST(&claims->holders);
        if (longest->moved_ns + STALL_NS > now)
            break;
        if (longest->is_excused)
            relist(claims, longest, longest->held);
        else
            claims->drop(longest);
    }
}

static void grant_in_order(struct claims *claims)
{
    /* Those that get in line again meanwhile must leave the worker time for its sockets. */
    size_t turns = 0;
    for (struct claim *claim = TAILQ_FIRST(&claims->waiters); claim != NULL;
         claim = TAILQ_NEXT(claim, among_waiters))
        turns++;

    for (; turns > 0; turns--) {
        struct claim *first = TAILQ_FIRST(&claims->waiters);
        const size_t bytes = first->wanted;
        if (!reserve(claims->allowance, bytes))
            break;
        stop_waiting(claims, first);
        relist(claims, first, first->held + bytes);
        claims->grant(first, bytes);
    }
}

static void review(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct claims *claims = argument;
    hurry_excused(claims);
    drop_stalled(claims);
    grant_in_order(claims);
    plan_review(claims);
}

bool claims_open(struct claims *claims, struct event_base *events)
{
    TAILQ_INIT(&claims->holders);
    TAILQ_INIT(&claims->waiters);
    claims->timer = evtimer_new(events, review, claims);
    return claims->timer != NULL;
}

void claims_close(struct claims *claims)
{
    assert(TAILQ_EMPTY(&claims->holders) && TAILQ_EMPTY(&claims->waiters));
    if (claims->timer != NULL)
        event_free(claims->timer);
}

bool claim_take(struct claims *claims, struct claim *claim, size_t bytes)
{
    struct allowance *allowance = claims->allowance;
    if (atomic_load(&allowance->wanted) > 0 && bytes > allowance->limit / PASSING_FRACTION)
        return false;
    if (!reserve(allowance, bytes))
        return false;
    relist(claims, claim, claim->held + bytes);
    return true;
}

void claim_wait(struct claims *claims, struct claim *claim, size_t bytes)
{
    assert(claim->wanted == 0 && bytes > 0);
    const bool first = TAILQ_EMPTY(&claims->waiters);
    claim->wanted = bytes;
    atomic_fetch_add(&claims->allowance->wanted, bytes);
    TAILQ_INSERT_TAIL(&claims->waiters, claim, among_waiters);
    if (first)
        plan_review(claims);
}

void claim_settle(struct claims *claims, struct claim *claim, size_t held, bool moved)
{
    if (held == claim->held && !moved)
        return;
    if (held != claim->held)
        atomic_fetch_add(&claims->allowance->held, held - claim->held);
    relist(claims, claim, held);
}

void claim_release(struct claims *claims, struct claim *claim)
{
    if (claim->wanted > 0)
        stop_waiting(claims, claim);
    claim_settle(claims, claim, 0, false);
}
