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
    LIST_ENTRY(watcher) among_audience;
    unsigned topics;
    struct bell *bell;
    unsigned filling;
    struct news news;
    char buffers[2][WATCHER_BUFFER_BYTES];
};

void audience_open(struct audience *audience)
{
    pthread_mutex_init(&audience->lock, NULL);
}

void audience_close(struct audience *audience)
{
    assert(audience->count == 0);
    pthread_mutex_destroy(&audience->lock);
}

struct watcher *audience_join(struct audience *audience, unsigned topics, struct bell *bell)
{
    struct watcher *watcher = malloc(sizeof *watcher);
    if (watcher == NULL)
        return NULL;
    watcher->topics = topics;
    watcher->bell = bell;
    watcher->filling = 0;
    watcher->news = (struct news){0};

    pthread_mutex_lock(&audience->lock);
    const bool has_room = audience->count < AUDIENCE_MAX;
    if (has_room) {
        audience->count++;
        LIST_INSERT_HEAD(&audience->watchers, watcher, among_audience);
        atomic_fetch_or(&audience->topics, topics);
    }
    pthread_mutex_unlock(&audience->lock);
    if (has_room)
        return watcher;
    free(watcher);
    return NULL;
}

void audience_leave(struct audience *audience, struct watcher *watcher)
{
    pthread_mutex_lock(&audience->lock);
    LIST_REMOVE(watcher, among_audience);
    audience->count--;
    unsigned topics = 0;
    for (const struct watcher *other = LIST_FIRST(&audience->watchers); other != NULL;
         other = LIST_NEXT(other, among_audience))
        topics |= other->topics;
    atomic_store(&audience->topics, topics);
    pthread_mutex_unlock(&audience->lock);
    free(watcher);
}

static void deliver(struct watcher *watcher, const char *stamp, const char *event)
{
    struct news *news = &watcher->news;
    const size_t length = strlen(stamp) + strlen(event) + 1;
    if (news->skipped > 0 || news->length + length > WATCHER_BUFFER_BYTES) {
        news->skipped++;
        return;
    }
    char *line = watcher->buffers[watcher->filling] + news->length;
    *stpcpy(stpcpy(line, stamp), event) = '\n';
    news->length += length;
    if (news->lines++ == 0)
        bell_ring(watcher->bell);
}

void audience_tell(struct audience *audience, enum topic topic, const char *event)
{
    if (!audience_follows(audience, topic))
        return;
    struct timeval now;
    gettimeofday(&now, NULL);

    pthread_mutex_lock(&audience->lock);
    char stamp[STAMP_MAX_BYTES];
    snprintf(stamp, sizeof stamp, "ts=%lld.%06ld gid=%" PRIu64 " ", (long long)now.tv_sec,
             (long)now.tv_usec, ++audience->events);
    for (struct watcher *watcher = LIST_FIRST(&audience->watchers); watcher != NULL;
         watcher = LIST_NEXT(watcher, among_audience)) {
        if (watcher->topics & topic)
            deliver(watcher, stamp, event);
    }
    pthread_mutex_unlock(&audience->lock);
}

struct news audience_collect(struct audience *audience, struct watcher *watcher)
{
    pthread_mutex_lock(&audience->lock);
    struct news news = watcher->news;
    news.text = watcher->buffers[watcher->filling];
    watcher->news = (struct news){0};
    watcher->filling ^= 1;
    pthread_mutex_unlock(&audience->lock);
    return news;
}
