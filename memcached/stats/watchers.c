#include "memcached/stats/watchers.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

enum {
    STAMP_MAX_BYTES = 64
};

/* Collecting swaps the buffers, so that nobody waits for the lock while a full one is copied. */
struct watcher {
    LIST_ENTRY(watcher) link;
    unsigned topics;
    struct notify *notify;
    unsigned filling; /* the buffer that new lines go to */
    struct watch_buffer pending;
    char buffers[2][WATCHER_BUFFER_BYTES];
};

void watchers_open(struct watchers *watchers)
{
    pthread_mutex_init(&watchers->lock, NULL);
}

void watchers_close(struct watchers *watchers)
{
    assert(watchers->count == 0);
    pthread_mutex_destroy(&watchers->lock);
}

struct watcher *watchers_add(struct watchers *watchers, unsigned topics, struct notify *notify)
{
    struct watcher *watcher = malloc(sizeof *watcher);
    if (watcher == NULL)
        return NULL;
    watcher->topics = topics;
    watcher->notify = notify;
    watcher->filling = 0;
    watcher->pending = (struct watch_buffer){0};

    pthread_mutex_lock(&watchers->lock);
    const bool has_room = watchers->count < WATCHERS_MAX;
    if (has_room) {
        watchers->count++;
        LIST_INSERT_HEAD(&watchers->watchers, watcher, link);
        atomic_fetch_or(&watchers->topics, topics);
    }
    pthread_mutex_unlock(&watchers->lock);
    if (has_room)
        return watcher;
    free(watcher);
    return NULL;
}

void watchers_remove(struct watchers *watchers, struct watcher *watcher)
{
    pthread_mutex_lock(&watchers->lock);
    LIST_REMOVE(watcher, link);
    watchers->count--;
    unsigned topics = 0;
    for (const struct watcher *other = LIST_FIRST(&watchers->watchers); other != NULL;
         other = LIST_NEXT(other, link))
        topics |= other->topics;
    atomic_store(&watchers->topics, topics);
    pthread_mutex_unlock(&watchers->lock);
    free(watcher);
}

static void deliver(struct watcher *watcher, const char *stamp, const char *event)
{
    struct watch_buffer *pending = &watcher->pending;
    const size_t length = strlen(stamp) + strlen(event) + 1;
    if (pending->skipped > 0 || pending->length + length > WATCHER_BUFFER_BYTES) {
        pending->skipped++;
        return;
    }
    char *line = watcher->buffers[watcher->filling] + pending->length;
    *stpcpy(stpcpy(line, stamp), event) = '\n';
    pending->length += length;
    if (pending->lines++ == 0)
        notify_signal(watcher->notify);
}

void watchers_publish(struct watchers *watchers, enum topic topic, const char *event)
{
    if (!watchers_want(watchers, topic))
        return;
    struct timeval now;
    gettimeofday(&now, NULL);

    pthread_mutex_lock(&watchers->lock);
    char stamp[STAMP_MAX_BYTES];
    snprintf(stamp, sizeof stamp, "ts=%lld.%06ld gid=%" PRIu64 " ", (long long)now.tv_sec,
             (long)now.tv_usec, ++watchers->events);
    for (struct watcher *watcher = LIST_FIRST(&watchers->watchers); watcher != NULL;
         watcher = LIST_NEXT(watcher, link)) {
        if (watcher->topics & topic)
            deliver(watcher, stamp, event);
    }
    pthread_mutex_unlock(&watchers->lock);
}

struct watch_buffer watchers_collect(struct watchers *watchers, struct watcher *watcher)
{
    pthread_mutex_lock(&watchers->lock);
    struct watch_buffer pending = watcher->pending;
    pending.text = watcher->buffers[watcher->filling];
    watcher->pending = (struct watch_buffer){0};
    watcher->filling ^= 1;
    pthread_mutex_unlock(&watchers->lock);
    return pending;
}
