#include "patches/router/backlog.h"

#include "base/clock.h"

enum {
    /* Beyond its time-out, how long before a link's trouble a write may have been sent. */
    MARGIN_SECONDS = 10
};

static uint64_t count_reconnections(const struct health *health)
{
    const uint64_t connections = health_total(health, LINK_CONNECTIONS);
    return connections > health->workers ? connections - health->workers : 0;
}

static uint64_t count_misses(const struct health *health)
{
    return health_total(health, LINK_TIMEOUTS) + health_total(health, LINK_SKIPS);
}

bool backlog_is_in_sync(const struct health *health)
{
    return health_is_up(health) &&
           atomic_load(&health->backlog.seen_events) == count_reconnections(health) +
                                                            health_total(health, LINK_FAILURES) +
                                                            count_misses(health) &&
           !atomic_load(&health->backlog.is_behind);
}

void backlog_publish(struct backlog *backlog)
{
    atomic_store(&backlog->is_behind, backlog->reconnected_at != 0 || backlog->missed_since != 0 ||
                                          backlog->refill_since != 0);
}

void backlog_add(struct backlog *backlog, uint32_t since)
{
    backlog->missed_since = earlier_of(backlog->missed_since, since);
    backlog_publish(backlog);
}

/* After a failure the replica may be empty, or another machine. While its connections held, it can
 * only have missed recent writes. A connection that was made again at once was most likely closed
 * for being idle, but that remains to be checked. */
void backlog_watch(const struct topology *topology, const struct upstream *upstream, uint32_t now)
{
    const struct health *health = upstream->health;
    struct backlog *backlog = &upstream->health->backlog;
    const uint64_t reconnections = count_reconnections(health);
    const uint64_t failures = health_total(health, LINK_FAILURES);
    const uint64_t misses = count_misses(health);
    const uint64_t margin = MARGIN_SECONDS + 2 * upstream->timeout_ns / NS_PER_SECOND;
    /* With one copy, no other replica has what this one has lost. */
    if (topology->placement.most_copies > 1) {
        if (failures != backlog->failures)
            backlog_add(backlog, SINCE_EVER);
        if (misses != backlog->misses)
            backlog_add(backlog, backlog->watched_at > margin
                                     ? backlog->watched_at - (uint32_t)margin
                                     : SINCE_EVER);
        if (reconnections != backlog->reconnections && backlog->reconnected_at == 0)
            backlog->reconnected_at = backlog->watched_at > 0 ? backlog->watched_at : SINCE_EVER;
        if (backlog->missed_since == SINCE_EVER)
            backlog->reconnected_at = 0;
        backlog_publish(backlog);
    }
    backlog->reconnections = reconnections;
    backlog->failures = failures;
    backlog->misses = misses;
    backlog->watched_at = now;
    atomic_store(&backlog->seen_events, reconnections + failures + misses);
}

void backlog_follow(const struct topology *topology, const struct topology *before)
{
    const bool all_gain =
        before != NULL && !placement_only_adds(&before->placement, &topology->placement);
    for (unsigned i = 0; i < topology->upstream_count; i++) {
        struct backlog *backlog = &topology->upstreams[i].health->backlog;
        if (all_gain || (before != NULL && !backlog->is_known))
            backlog_add(backlog, SINCE_EVER);
        backlog->is_known = true;
    }
}
