/* The connections that watch one tenant, or the whole server. Any thread may tell them of an event,
 * and never waits for one to read: a watcher whose buffer is full loses the line. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#include "base/notify.h"

enum topic {
    TOPIC_FETCHERS = 1 << 0,
    TOPIC_MUTATIONS = 1 << 1,
    TOPIC_EVICTIONS = 1 << 2,
    TOPIC_CONNECTIONS = 1 << 3,
};

enum {
    AUDIENCE_MAX = 20,
    WATCHER_BUFFER_BYTES = 256 * 1024,
};

struct watcher;

struct audience {
    atomic_uint topics; /* that any of them follows */
    pthread_mutex_t lock;
    LIST_HEAD(, watcher) watchers;
    unsigned count;
    uint64_t events; /* numbered here, so that gaps say nothing of other tenants */
};

void audience_open(struct audience *audience);
void audience_close(struct audience *audience);

/* The bell rings when there is news. NULL if the audience is full, or memory is. */
struct watcher *audience_join(struct audience *audience, unsigned topics, struct bell *bell);
void audience_leave(struct audience *audience, struct watcher *watcher);

static inline bool audience_follows(const struct audience *audience, enum topic topic)
{
    return atomic_load_explicit(&audience->topics, memory_order_relaxed) & topic;
}

/* Makes a line of the event, with the time and a number before it. */
void audience_tell(struct audience *audience, enum topic topic, const char *event);

/* What a watcher has not been sent yet. */
struct news {
    const char *text; /* valid until the next call */
    size_t length;
    uint64_t lines;
    uint64_t skipped; /* lost after those */
};

/* Only for the watcher's own thread. */
struct news audience_collect(struct audience *audience, struct watcher *watcher);
