/* The connections that watch one tenant, or the whole server. Any thread may publish an event,
 * and never waits for a watcher to read: a watcher whose buffer is full loses the line. */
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
    TOPIC_DELETIONS = 1 << 4,
};

enum {
    WATCHERS_MAX = 20,
    WATCHER_BUFFER_BYTES = 256 * 1024,
};

struct watcher;

struct watchers {
    atomic_uint topics; /* the union of the watchers' topics */
    pthread_mutex_t lock;
    LIST_HEAD(, watcher) watchers;
    unsigned count;
    uint64_t events; /* numbered for each tenant, so that gaps reveal nothing about others */
};

void watchers_open(struct watchers *watchers);
void watchers_close(struct watchers *watchers);

/* `notify` is signalled when there are lines to collect. NULL if there are WATCHERS_MAX already, or
 * if out of memory. */
struct watcher *watchers_add(struct watchers *watchers, unsigned topics, struct notify *notify);
void watchers_remove(struct watchers *watchers, struct watcher *watcher);

static inline bool watchers_want(const struct watchers *watchers, enum topic topic)
{
    return atomic_load_explicit(&watchers->topics, memory_order_relaxed) & topic;
}

/* Gives each watcher of the topic a line: the time, a sequence number and the event. */
void watchers_publish(struct watchers *watchers, enum topic topic, const char *event);

/* The lines that a watcher has not been sent yet. */
struct watch_buffer {
    const char *text; /* valid until the next watchers_collect */
    size_t length;
    uint64_t lines;
    uint64_t skipped; /* lines lost after those, because the buffer was full */
};

/* Takes the pending lines. Only the watcher's own thread may call it. */
struct watch_buffer watchers_collect(struct watchers *watchers, struct watcher *watcher);
