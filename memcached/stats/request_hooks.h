/* Whoever looks on at single requests: `watch` and `stats detail`. Each tenant has its own, who see
 * only that tenant, and those of WHOLE_SERVER see everything. For any thread. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "memcached/core/backend.h"
#include "memcached/options/settings.h"
#include "memcached/stats/detail.h"
#include "memcached/stats/watchers.h"

struct tenant_observers {
    struct audience audience;
    struct detail detail;
    atomic_bool shows_sizes;
};

struct observers {
    struct viewer evictions; /* first, so that it leads to its observers */
    atomic_uint count;       /* watchers, and details that are on */
    const struct settings *settings;
    pthread_mutex_t viewer_lock;
    unsigned eviction_watchers;
    struct tenant_observers of[WHOLE_SERVER + 1];
};

/* Takes a zeroed struct. */
void observers_open(struct observers *observers, const struct settings *settings);
void observers_close(struct observers *observers);
/* Puts a tenant's detail and sizes back to how the flags start them. */
void observers_restart(struct observers *observers, unsigned tenant);

static inline bool observers_are_present(const struct observers *observers)
{
    return __builtin_expect(atomic_load_explicit(&observers->count, memory_order_relaxed) > 0, 0);
}

void observers_switch_detail(struct observers *observers, unsigned tenant, bool on);

/* The bell rings when there is news. NULL if the tenant has too many watchers. */
struct watcher *observers_watch(struct observers *observers, struct backend *backend,
                                unsigned tenant, unsigned topics, struct bell *bell);
void observers_unwatch(struct observers *observers, struct backend *backend, unsigned tenant,
                       unsigned topics, struct watcher *watcher);

/* It may run under a backend's lock. `socket` is the client's. */
void observers_see_request(struct observers *observers, int socket, const struct request *request,
                           const struct result *result);
/* While the socket is open. `tenant` is WHOLE_SERVER if the client is not known to be one's. */
void observers_see_connection(struct observers *observers, unsigned tenant, int socket,
                              bool is_new);
