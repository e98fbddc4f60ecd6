#include "memcached/stats/request_hooks.h"

#include "memcached/stats/event_text.h"

static bool is_watched(const struct request_hooks *request_hooks, unsigned tenant, enum topic topic)
{
    return watchers_want(&request_hooks->tenants[tenant].watchers, topic) ||
           watchers_want(&request_hooks->tenants[TENANT_ALL].watchers, topic);
}

static void publish(struct request_hooks *request_hooks, unsigned tenant, enum topic topic,
                    const char *event)
{
    watchers_publish(&request_hooks->tenants[tenant].watchers, topic, event);
    if (tenant != TENANT_ALL)
        watchers_publish(&request_hooks->tenants[TENANT_ALL].watchers, topic, event);
}

static void on_eviction(struct item_visitor *visitor, const struct item_info *item_info)
{
    struct request_hooks *request_hooks = (struct request_hooks *)visitor;
    if (is_watched(request_hooks, item_info->tenant, TOPIC_EVICTIONS))
        publish(request_hooks, item_info->tenant, TOPIC_EVICTIONS,
                event_of_eviction(item_info).text);
}

void request_hooks_open(struct request_hooks *request_hooks, const struct settings *settings)
{
    request_hooks->evictions.visit = on_eviction;
    request_hooks->settings = settings;
    pthread_mutex_init(&request_hooks->visitor_lock, NULL);
    for (unsigned tenant = 0; tenant <= TENANT_ALL; tenant++) {
        watchers_open(&request_hooks->tenants[tenant].watchers);
        detail_open(&request_hooks->tenants[tenant].detail);
        request_hooks_reset_tenant(request_hooks, tenant);
    }
}

void request_hooks_close(struct request_hooks *request_hooks)
{
    for (unsigned tenant = 0; tenant <= TENANT_ALL; tenant++) {
        watchers_close(&request_hooks->tenants[tenant].watchers);
        detail_close(&request_hooks->tenants[tenant].detail);
    }
    pthread_mutex_destroy(&request_hooks->visitor_lock);
}

void request_hooks_reset_tenant(struct request_hooks *request_hooks, unsigned tenant)
{
    detail_clear(&request_hooks->tenants[tenant].detail);
    request_hooks_switch_detail(request_hooks, tenant, request_hooks->settings->detail_enabled);
    atomic_store(&request_hooks->tenants[tenant].sizes_enabled,
                 request_hooks->settings->track_sizes);
}

void request_hooks_switch_detail(struct request_hooks *request_hooks, unsigned tenant, bool on)
{
    if (atomic_exchange(&request_hooks->tenants[tenant].detail.is_on, on) != on)
        atomic_fetch_add(&request_hooks->count, on ? 1 : -1);
}

/* The backend describes its evictions only while somebody watches them. */
static void count_watcher(struct request_hooks *request_hooks, struct backend *backend,
                          unsigned topics, int change)
{
    atomic_fetch_add(&request_hooks->count, change);
    if (!(topics & TOPIC_EVICTIONS))
        return;
    pthread_mutex_lock(&request_hooks->visitor_lock);
    request_hooks->eviction_watchers += change;
    atomic_store(&backend->eviction_visitor,
                 request_hooks->eviction_watchers > 0 ? &request_hooks->evictions : NULL);
    pthread_mutex_unlock(&request_hooks->visitor_lock);
}

struct watcher *request_hooks_watch(struct request_hooks *request_hooks, struct backend *backend,
                                    unsigned tenant, unsigned topics, struct notify *notify)
{
    struct watcher *watcher =
        watchers_add(&request_hooks->tenants[tenant].watchers, topics, notify);
    if (watcher != NULL)
        count_watcher(request_hooks, backend, topics, 1);
    return watcher;
}

void request_hooks_unwatch(struct request_hooks *request_hooks, struct backend *backend,
                           unsigned tenant, unsigned topics, struct watcher *watcher)
{
    count_watcher(request_hooks, backend, topics, -1);
    watchers_remove(&request_hooks->tenants[tenant].watchers, watcher);
}

static void count_detail(struct request_hooks *request_hooks, unsigned tenant,
                         const struct request *request, enum status status)
{
    struct detail *detail = &request_hooks->tenants[tenant].detail;
    if (atomic_load_explicit(&detail->is_on, memory_order_relaxed))
        detail_record(detail, request_hooks->settings->prefix_delimiter, request, status);
}

void request_hooks_on_request(struct request_hooks *request_hooks, int socket,
                              const struct request *request, const struct result *result)
{
    const unsigned tenant = request->tenant;
    count_detail(request_hooks, tenant, request, result->status);
    count_detail(request_hooks, TENANT_ALL, request, result->status);

    if (op_has_value(request->op)) {
        if (is_watched(request_hooks, tenant, TOPIC_MUTATIONS))
            publish(request_hooks, tenant, TOPIC_MUTATIONS,
                    event_of_write(socket, request, result).text);
    } else if (request->op != OP_UNLINK && is_watched(request_hooks, tenant, TOPIC_FETCHERS)) {
        publish(request_hooks, tenant, TOPIC_FETCHERS,
                event_of_lookup(socket, request, result).text);
    }
}

void request_hooks_on_connection(struct request_hooks *request_hooks, unsigned tenant, int socket,
                                 bool is_new)
{
    if (is_watched(request_hooks, tenant, TOPIC_CONNECTIONS))
        publish(request_hooks, tenant, TOPIC_CONNECTIONS, event_of_connection(socket, is_new).text);
}
