#include "memcached/conn/conn_memory.h"

#include <assert.h>

#include "base/clock.h"

#define STALL_NS NS_PER_SECOND

enum {
    /* Other workers free memory and run short of it without telling, so each looks for itself. */
    WAITER_REVIEW_US = 1000,
    HOLDER_REVIEW_US = 100 * 1000,
    /* A transfer under this fraction of what is common may pass those that wait, if it fits. */
    PASSING_FRACTION = 256,
};

static size_t unless_wanted(int64_t left, const _Atomic int64_t *wanted)
{
    return left > 0 && atomic_load(wanted) == 0 ? (size_t)left : 0;
}

static size_t own_spare(const struct allowance *allowance, unsigned tenant)
{
    return unless_wanted(quota_part_left(&allowance->held, tenant), &allowance->wanted_by[tenant]);
}

size_t allowance_spare(const struct allowance *allowance, unsigned tenant)
{
    return own_spare(allowance, tenant) +
           unless_wanted(quota_common_left(&allowance->held), &allowance->wanted);
}

static bool is_short(const struct allowance *allowance)
{
    return atomic_load(&allowance->wanted) > quota_common_left(&allowance->held);
}

/* Its tenant holds and wants no more than its own part. */
static bool is_modest(const struct allowance *allowance, const struct claim *claim)
{
    return atomic_load(&allowance->wanted_by[claim->tenant]) <=
           quota_part_left(&allowance->held, claim->tenant);
}

/* One that may not use what is common gets only what fits in its tenant's part. */
static bool reserve(struct allowance *allowance, const struct claim *claim, size_t bytes,
                    bool may_use_common)
{
    const int64_t most = may_use_common ? INT64_MAX : quota_part(&allowance->held, claim->tenant);
    return quota_take(&allowance->held, claim->tenant, (int64_t)bytes, most);
}

static void add_wanted(struct allowance *allowance, const struct claim *claim, int64_t bytes)
{
    atomic_fetch_add(&allowance->wanted, bytes);
    atomic_fetch_add(&allowance->wanted_by[claim->tenant], bytes);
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
    add_wanted(claims->allowance, claim, -(int64_t)claim->wanted);
    claim->wanted = 0;
}

static void hurry_excused(struct claims *claims)
{
    struct claim *next = is_short(claims->allowance) ? TAILQ_FIRST(&claims->holders) : NULL;
    while (next != NULL) {
        struct claim *claim = next;
        next = TAILQ_NEXT(claim, among_holders);
        if (claim->is_excused && !is_modest(claims->allowance, claim))
            claims->hurry(claim);
    }
}

static void drop_stalled(struct claims *claims)
{
    const uint64_t now = clock_now_ns();
    struct claim *next = TAILQ_FIRST(&claims->holders);
    while (next != NULL && next->moved_ns + STALL_NS <= now && is_short(claims->allowance)) {
        struct claim *longest = next;
        next = TAILQ_NEXT(longest, among_holders);
        if (longest->is_excused)
            relist(claims, longest, longest->held);
        else if (!is_modest(claims->allowance, longest))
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

    bool is_first = true;
    for (struct claim *next = TAILQ_FIRST(&claims->waiters); turns > 0; turns--) {
        struct claim *claim = next;
        next = TAILQ_NEXT(claim, among_waiters);
        const size_t bytes = claim->wanted;
        if (!reserve(claims->allowance, claim, bytes, is_first)) {
            is_first = false;
            continue;
        }
        stop_waiting(claims, claim);
        relist(claims, claim, claim->held + bytes);
        claims->grant(claim, bytes);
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
    const bool may_pass = atomic_load(&allowance->wanted) == 0 ||
                          (int64_t)bytes <= allowance->held.common / PASSING_FRACTION;
    if (!may_pass && bytes > own_spare(allowance, claim->tenant))
        return false;
    if (!reserve(allowance, claim, bytes, may_pass))
        return false;
    relist(claims, claim, claim->held + bytes);
    return true;
}

void claim_wait(struct claims *claims, struct claim *claim, size_t bytes)
{
    assert(claim->wanted == 0 && bytes > 0);
    const bool first = TAILQ_EMPTY(&claims->waiters);
    claim->wanted = bytes;
    add_wanted(claims->allowance, claim, (int64_t)bytes);
    TAILQ_INSERT_TAIL(&claims->waiters, claim, among_waiters);
    if (first)
        plan_review(claims);
}

void claim_settle(struct claims *claims, struct claim *claim, size_t held, bool moved)
{
    if (held == claim->held && !moved)
        return;
    if (held != claim->held)
        quota_add(&claims->allowance->held, claim->tenant, (int64_t)held - (int64_t)claim->held);
    relist(claims, claim, held);
}

void claim_assign(struct claims *claims, struct claim *claim, uint16_t tenant)
{
    assert(claim->wanted == 0);
    if (claim->held > 0) {
        quota_add(&claims->allowance->held, claim->tenant, -(int64_t)claim->held);
        quota_add(&claims->allowance->held, tenant, (int64_t)claim->held);
    }
    claim->tenant = tenant;
}

void claim_release(struct claims *claims, struct claim *claim)
{
    if (claim->wanted > 0)
        stop_waiting(claims, claim);
    claim_settle(claims, claim, 0, false);
}
