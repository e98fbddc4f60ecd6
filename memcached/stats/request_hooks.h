/* The hooks that see single requests: `watch`, `stats detail` and the recorder. Each tenant has its
 * own of the first two, which see only that tenant. The others see everything. Thread-safe. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "memcached/core/backend.h"
#include "memcached/options/settings.h"
#include "memcached/record/recorder.h"
#include "memcached/stats/detail.h"
#include "memcached/stats/watchers.h"

struct tenant_hooks {
    struct watchers watchers;
    struct detail detail;
    atomic_bool sizes_enabled; /* `stats sizes` is on */
};

struct request_hooks {
    struct item_visitor evictions; /* first, so that a callback can cast it to the hooks */
    atomic_uint count;             /* of watchers, recordings and tenants with `stats detail` on */
    const struct settings *settings;
    struct recorder *recorder;
    pthread_mutex_t visitor_lock;
    unsigned eviction_watchers;
    struct tenant_hooks tenants[TENANT_ALL + 1];
};

/* Takes a zeroed struct. False if out of memory, and then there is nothing to close. */
bool request_hooks_open(struct request_hooks *hooks, const struct settings *settings);
void request_hooks_close(struct request_hooks *hooks);
/* Clears a tenant's `stats detail`, and sets it and `stats sizes` on or off as the flags say. */
void request_hooks_reset_tenant(struct request_hooks *hooks, unsigned tenant);

static inline bool request_hooks_active(const struct request_hooks *hooks)
{
    return __builtin_expect(atomic_load_explicit(&hooks->count, memory_order_relaxed) > 0, 0);
}

void request_hooks_switch_detail(struct request_hooks *hooks, unsigned tenant, bool on);

/* `notify` is signalled when there are lines to collect. NULL if the tenant has too many watchers,
 * or if out of memory. */
struct watcher *request_hooks_watch(struct request_hooks *hooks, struct backend *backend,
                                    unsigned tenant, unsigned topics, struct notify *notify);
void request_hooks_unwatch(struct request_hooks *hooks, struct backend *backend, unsigned tenant,
                           unsigned topics, struct watcher *watcher);

/* As recorder_start. The recording lasts until the socket's connection closes. */
bool request_hooks_start_recording(struct request_hooks *hooks, int socket, uint32_t parts,
                                   struct error *error);

/* It may run under a backend's lock. `worker` is the caller, and `socket` the client's. */
void request_hooks_on_request(struct request_hooks *hooks, unsigned worker, int socket,
                              const struct request *request, const struct result *result);
/* Call while the socket is open. `tenant` is TENANT_ALL if the client's tenant is not known. */
void request_hooks_on_connection(struct request_hooks *hooks, unsigned tenant, int socket,
                                 bool is_new);
