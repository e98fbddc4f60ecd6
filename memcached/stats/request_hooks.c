#include "memcached/stats/request_hooks.h"

#include "memcached/stats/event_text.h"

static bool is_watched(const struct request_hooks *hooks, unsigned tenant, enum topic topic)
{
    return watchers_want(&hooks->tenants[tenant].watchers, topic) ||
           watchers_want(&hooks->tenants[TENANT_ALL].watchers, topic);
}

static void publish(struct request_hooks *hooks, unsigned tenant, enum topic topic,
                    const char *event)
{
    watchers_publish(&hooks->tenants[tenant].watchers, topic, event);
    if (tenant != TENANT_ALL)
        watchers_publish(&hooks->tenants[TENANT_ALL].watchers, topic, event);
}

static void on_eviction(struct item_visitor *visitor, const struct item_info *item_info)
{
    struct request_hooks *hooks = (struct request_hooks *)visitor;
    if (is_watched(hooks, item_info->tenant, TOPIC_EVICTIONS))
        publish(hooks, item_info->tenant, TOPIC_EVICTIONS, event_of_eviction(item_info).text);
}

bool request_hooks_open(struct request_hooks *hooks, const struct settings *settings)
{
    hooks->recorder = recorder_create((unsigned)settings->threads);
    if (hooks->recorder == NULL)
        return false;
    hooks->evictions.visit = on_eviction;
    hooks->settings = settings;
    pthread_mutex_init(&hooks->visitor_lock, NULL);
    for (unsigned tenant = 0; tenant <= TENANT_ALL; tenant++) {
        watchers_open(&hooks->tenants[tenant].watchers);
        detail_open(&hooks->tenants[tenant].detail);
        request_hooks_reset_tenant(hooks, tenant);
    }
    return true;
}

void request_hooks_close(struct request_hooks *hooks)
{
    for (unsigned tenant = 0; tenant <= TENANT_ALL; tenant++) {
        watchers_close(&hooks->tenants[tenant].watchers);
        detail_close(&hooks->tenants[tenant].detail);
    }
    pthread_mutex_destroy(&hooks->visitor_lock);
    recorder_destroy(hooks->recorder);
}

void request_hooks_reset_tenant(struct request_hooks *hooks, unsigned tenant)
{
    detail_clear(&hooks->tenants[tenant].detail);
    request_hooks_switch_detail(hooks, tenant, hooks->settings->detail_enabled);
    atomic_store(&hooks->tenants[tenant].sizes_enabled, hooks->settings->track_sizes);
}

void request_hooks_switch_detail(struct request_hooks *hooks, unsigned tenant, bool on)
{
    if (atomic_exchange(&hooks->tenants[tenant].detail.is_on, on) != on)
        atomic_fetch_add(&hooks->count, on ? 1 : -1);
}

/* The backend describes its evictions only while somebody watches them. */
static void count_watcher(struct request_hooks *hooks, struct backend *backend, unsigned topics,
                          int change)
{
    atomic_fetch_add(&hooks->count, change);
    if (!(topics & TOPIC_EVICTIONS))
        return;
    pthread_mutex_lock(&hooks->visitor_lock);
    hooks->eviction_watchers += change;
    atomic_store(&backend->eviction_visitor,
                 hooks->eviction_watchers > 0 ? &hooks->evictions : NULL);
    pthread_mutex_unlock(&hooks->visitor_lock);
}

struct watcher *request_hooks_watch(struct request_hooks *hooks, struct backend *backend,
                                    unsigned tenant, unsigned topics, struct notify *notify)
{
    struct watcher *watcher = watchers_add(&hooks->tenants[tenant].watchers, topics, notify);
    if (watcher != NULL)
        count_watcher(hooks, backend, topics, 1);
    return watcher;
}

void request_hooks_unwatch(struct request_hooks *hooks, struct backend *backend, unsigned tenant,
                           unsigned topics, struct watcher *watcher)
{
    count_watcher(hooks, backend, topics, -1);
    watchers_remove(&hooks->tenants[tenant].watchers, watcher);
}

bool request_hooks_start_recording(struct request_hooks *hooks, int socket, uint32_t parts,
                                   struct error *error)
{
    if (!recorder_start(hooks->recorder, socket, parts, error))
        return false;
    atomic_fetch_add(&hooks->count, 1);
    return true;
}

static void count_detail(struct request_hooks *hooks, unsigned tenant,
                         const struct request *request, enum status status)
{
    struct detail *detail = &hooks->tenants[tenant].detail;
    if (atomic_load_explicit(&detail->is_on, memory_order_relaxed))
        detail_record(detail, hooks->settings->prefix_delimiter, request, status);
}

void request_hooks_on_request(struct request_hooks *hooks, unsigned worker, int socket,
                              const struct request *request, const struct result *result)
{
    const unsigned tenant = request->tenant;
    recorder_add(hooks->recorder, worker, request, result);
    count_detail(hooks, tenant, request, result->status);
    count_detail(hooks, TENANT_ALL, request, result->status);

    if (op_has_value(request->op)) {
        if (is_watched(hooks, tenant, TOPIC_MUTATIONS))
            publish(hooks, tenant, TOPIC_MUTATIONS, event_of_write(socket, request, result).text);
    } else if (request->op != OP_UNLINK && is_watched(hooks, tenant, TOPIC_FETCHERS)) {
        publish(hooks, tenant, TOPIC_FETCHERS, event_of_lookup(socket, request, result).text);
    }
    const bool has_deleted = request->op == OP_DELETE && result->status == STATUS_OK &&
                             !(request->flags & REQ_INVALIDATE);
    if (has_deleted && is_watched(hooks, tenant, TOPIC_DELETIONS))
        publish(hooks, tenant, TOPIC_DELETIONS, event_of_deletion(request, result).text);
}

void request_hooks_on_connection(struct request_hooks *hooks, unsigned tenant, int socket,
                                 bool is_new)
{
    if (!is_new && recorder_has_reader(hooks->recorder, socket)) {
        atomic_fetch_sub(&hooks->count, 1);
        recorder_stop(hooks->recorder);
    }
    if (is_watched(hooks, tenant, TOPIC_CONNECTIONS))
        publish(hooks, tenant, TOPIC_CONNECTIONS, event_of_connection(socket, is_new).text);
}
