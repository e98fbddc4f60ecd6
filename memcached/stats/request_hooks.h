/* Whoever looks on at single requests: `watch` and `stats detail`. Each tenant has its own, who see
 * only that tenant, and those of TENANT_ALL see everything. For any thread. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "memcached/core/backend.h"
#include "memcached/options/settings.h"
#include "memcached/stats/detail.h"
#include "memcached/stats/watchers.h"

struct tenant_hooks {
    struct watchers watchers;
    struct detail detail;
    atomic_bool sizes_enabled;
};

struct request_hooks {
    struct item_visitor evictions; /* first, so that it leads to its observers */
    atomic_uint count;             /* watchers, and details that are on */
    const struct settings *settings;
    pthread_mutex_t visitor_lock;
    unsigned eviction_watchers;
    struct tenant_hooks tenants[TENANT_ALL + 1];
};

/* Takes a zeroed struct. */
void request_hooks_open(struct request_hooks *request_hooks, const struct settings *settings);
void request_hooks_close(struct request_hooks *request_hooks);
/* Puts a tenant's detail and sizes back to how the flags start them. */
void request_hooks_reset_tenant(struct request_hooks *request_hooks, unsigned tenant);

static inline bool request_hooks_active(const struct request_hooks *request_hooks)
{
    return __builtin_expect(atomic_load_explicit(&request_hooks->count, memory_order_relaxed) > 0,
                            0);
}

void request_hooks_switch_detail(struct request_hooks *request_hooks, unsigned tenant, bool on);

/* The bell rings when there is news. NULL if the tenant has too many watchers. */
struct watcher *request_hooks_watch(struct request_hooks *request_hooks, struct backend *backend,
                                    unsigned tenant, unsigned topics, struct notify *notify);
void request_hooks_unwatch(struct request_hooks *request_hooks, struct backend *backend,
                           unsigned tenant, unsigned topics, struct watcher *watcher);

/* It may run under a backend's lock. `socket` is the client's. */
void request_hooks_on_request(struct request_hooks *request_hooks, int socket,
                              const struct request *request, const struct result *result);
/* While the socket is open. `tenant` is TENANT_ALL if the client is not known to be one's. */
void request_hooks_on_connection(struct request_hooks *request_hooks, unsigned tenant, int socket,
                                 bool is_new);
