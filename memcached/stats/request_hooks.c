#include "memcached/stats/request_hooks.h"

#include "memcached/stats/event_text.h"

static bool is_followed(const struct observers *observers, unsigned tenant, enum topic topic)
{
    return audience_follows(&observers->of[tenant].audience, topic) ||
           audience_follows(&observers->of[WHOLE_SERVER].audience, topic);
}

static void tell(struct observers *observers, unsigned tenant, enum topic topic, const char *event)
{
    audience_tell(&observers->of[tenant].audience, topic, event);
    if (tenant != WHOLE_SERVER)
        audience_tell(&observers->of[WHOLE_SERVER].audience, topic, event);
}

static void see_eviction(struct viewer *viewer, const struct sighting *sighting)
{
    struct observers *observers = (struct observers *)viewer;
    if (is_followed(observers, sighting->tenant, TOPIC_EVICTIONS))
        tell(observers, sighting->tenant, TOPIC_EVICTIONS, event_of_eviction(sighting).text);
}

void observers_open(struct observers *observers, const struct settings *settings)
{
    observers->evictions.see = see_eviction;
    observers->settings = settings;
    pthread_mutex_init(&observers->viewer_lock, NULL);
    for (unsigned tenant = 0; tenant <= WHOLE_SERVER; tenant++) {
        audience_open(&observers->of[tenant].audience);
        detail_open(&observers->of[tenant].detail);
        observers_restart(observers, tenant);
    }
}

void observers_close(struct observers *observers)
{
    for (unsigned tenant = 0; tenant <= WHOLE_SERVER; tenant++) {
        audience_close(&observers->of[tenant].audience);
        detail_close(&observers->of[tenant].detail);
    }
    pthread_mutex_destroy(&observers->viewer_lock);
}

void observers_restart(struct observers *observers, unsigned tenant)
{
    detail_clear(&observers->of[tenant].detail);
    observers_switch_detail(observers, tenant, observers->settings->detail_enabled);
    atomic_store(&observers->of[tenant].shows_sizes, observers->settings->track_sizes);
}

void observers_switch_detail(struct observers *observers, unsigned tenant, bool on)
{
    if (atomic_exchange(&observers->of[tenant].detail.is_on, on) != on)
        atomic_fetch_add(&observers->count, on ? 1 : -1);
}

/* The backend describes its evictions only while somebody watches them. */
static void count_watcher(struct observers *observers, struct backend *backend, unsigned topics,
                          int change)
{
    atomic_fetch_add(&observers->count, change);
    if (!(topics & TOPIC_EVICTIONS))
        return;
    pthread_mutex_lock(&observers->viewer_lock);
    observers->eviction_watchers += change;
    atomic_store(&backend->eviction_viewer,
                 observers->eviction_watchers > 0 ? &observers->evictions : NULL);
    pthread_mutex_unlock(&observers->viewer_lock);
}

struct watcher *observers_watch(struct observers *observers, struct backend *backend,
                                unsigned tenant, unsigned topics, struct bell *bell)
{
    struct watcher *watcher = audience_join(&observers->of[tenant].audience, topics, bell);
    if (watcher != NULL)
        count_watcher(observers, backend, topics, 1);
    return watcher;
}

void observers_unwatch(struct observers *observers, struct backend *backend, unsigned tenant,
                       unsigned topics, struct watcher *watcher)
{
    count_watcher(observers, backend, topics, -1);
    audience_leave(&observers->of[tenant].audience, watcher);
}

static void count_detail(struct observers *observers, unsigned tenant,
                         const struct request *request, enum outcome outcome)
{
    struct detail *detail = &observers->of[tenant].detail;
    if (atomic_load_explicit(&detail->is_on, memory_order_relaxed))
        detail_record(detail, observers->settings->prefix_delimiter, request, outcome);
}

void observers_see_request(struct observers *observers, int socket, const struct request *request,
                           const struct result *result)
{
    const unsigned tenant = request->tenant;
    count_detail(observers, tenant, request, result->outcome);
    count_detail(observers, WHOLE_SERVER, request, result->outcome);

    if (request->verb >= VERB_SET && request->verb <= VERB_PREPEND) {
        if (is_followed(observers, tenant, TOPIC_MUTATIONS))
            tell(observers, tenant, TOPIC_MUTATIONS, event_of_write(socket, request, result).text);
    } else if (request->verb != VERB_DISCARD && is_followed(observers, tenant, TOPIC_FETCHERS)) {
        tell(observers, tenant, TOPIC_FETCHERS, event_of_lookup(socket, request, result).text);
    }
}

void observers_see_connection(struct observers *observers, unsigned tenant, int socket, bool is_new)
{
    if (is_followed(observers, tenant, TOPIC_CONNECTIONS))
        tell(observers, tenant, TOPIC_CONNECTIONS, event_of_connection(socket, is_new).text);
}
