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
    WATCHERS_MAX = 20,
    WATCHER_BUFFER_BYTES = 256 * 1024,
};

struct watcher;

struct watchers {
    atomic_uint topics; /* that any of them follows */
    pthread_mutex_t lock;
    LIST_HEAD(, watcher) watchers;
    unsigned count;
    uint64_t events; /* numbered here, so that gaps say nothing of other tenants */
};

void watchers_open(struct watchers *watchers);
void watchers_close(struct watchers *watchers);

/* The bell rings when there is news. NULL if the audience is full, or memory is. */
struct watcher *watchers_add(struct watchers *watchers, unsigned topics, struct notify *notify);
void watchers_remove(struct watchers *watchers, struct watcher *watcher);

static inline bool watchers_want(const struct watchers *watchers, enum topic topic)
{
    return atomic_load_explicit(&watchers->topics, memory_order_relaxed) & topic;
}

/* Makes a line of the event, with the time and a number before it. */
void watchers_publish(struct watchers *watchers, enum topic topic, const char *event);

/* What a watcher has not been sent yet. */
struct watch_buffer {
    const char *text; /* valid until the next call */
    size_t length;
    uint64_t lines;
    uint64_t skipped; /* lost after those */
};

/* Only for the watcher's own thread. */
struct watch_buffer watchers_collect(struct watchers *watchers, struct watcher *watcher);
