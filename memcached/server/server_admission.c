/*
 * How many connections the server takes, and whose.
 *
 * With one tenant, all connections count against -c as they come, as in memcached. With several,
 * a connection counts once its tenant is known, when its door gives it a seat. Until then it is a
 * stranger, and may use any room that is free. When there is none, strangers make way for
 * newcomers, so that those who never say who they are keep nobody out.
 */
#include <inttypes.h>

#include "base/log.h"
#include "memcached/server/server_state.h"

enum {
    /* Beyond -c: for the operator, and with several tenants for strangers too. */
    ADMIN_EXTRA_CONNECTIONS = 8,
    SHARED_EXTRA_CONNECTIONS = 64,
    /* Standard streams, the main event loop, files being read and a connection being refused. */
    OTHER_DESCRIPTORS = 16,
};

/* Tenants known by their prefixes share their connections, and count as one. */
static unsigned count_tenants(const struct server *server)
{
    bool is_counted[TENANT_ALL + 1] = {[TENANT_ALL] = true};
    unsigned count = 0;
    for (const struct listener *listener = LIST_FIRST(&server->listeners); listener != NULL;
         listener = LIST_NEXT(listener, among_all)) {
        const struct guest_list *list = listener->door.list;
        const size_t guests = list == NULL ? 0 : list->kind == DOOR_BY_PREFIX ? 1 : list->count;
        for (size_t i = 0; i < guests; i++) {
            count += !is_counted[list->guests[i].role.tenant];
            is_counted[list->guests[i].role.tenant] = true;
        }
    }
    return count;
}

/* Each of several tenants has a seat, however low -c is. */
static uint64_t extra_connections(const struct server *server)
{
    return server->tenants > 1 ? SHARED_EXTRA_CONNECTIONS + server->tenants
                               : ADMIN_EXTRA_CONNECTIONS;
}

uint64_t server_own_descriptors(const struct server *server)
{
    return OTHER_DESCRIPTORS + extra_connections(server) + server->kept_descriptors +
           server->commons.settings->threads *
               (WORKER_DESCRIPTORS + server->commons.backend->ctx_descriptors);
}

void server_keep_descriptors(struct server *server, uint64_t count)
{
    server->kept_descriptors += count;
}

/* With too few descriptors, a client had better be refused than left in the kernel's queue. */
static bool fit_connections(struct server *server, struct error *error)
{
    const uint64_t wanted = server->commons.settings->max_connections;
    const uint64_t own = server_own_descriptors(server);
    const uint64_t allowed = process_allow_descriptors(own + wanted);
    if (allowed <= own)
        return error_set(error, "only %" PRIu64 " files may be open: raise `ulimit -n` to %" PRIu64,
                         allowed, own + wanted);
    server->max_connections = allowed - own < wanted ? allowed - own : wanted;
    if (server->max_connections < wanted)
        log_line(LOG_ALWAYS,
                 "taking %" PRIu64 " connections, not %" PRIu64 ": raise `ulimit -n` to %" PRIu64,
                 server->max_connections, wanted, own + wanted);
    return true;
}

bool server_divide(struct server *server, struct error *error)
{
    const struct settings *settings = server->commons.settings;
    server->tenants = count_tenants(server);
    const bool fits = fit_connections(server, error);
    quota_divide(&server->porter.seats, server->max_connections, server->tenants, 1);
    quota_divide(&server->commons.allowance.held, settings->connection_memory, server->tenants,
                 settings->item_max + INPUT_BUFFER_BYTES);
    return fits;
}

static void count_strangers(struct connections *connections, void *unused)
{
    (void)unused;
    connections_count_strangers(connections);
}

static void thin_strangers(struct connections *connections, void *door)
{
    connections_thin_strangers(connections, door);
}

/* The wait for the workers also lets them refuse the arrivals that they have no seat for. */
static struct door *find_most_strangers(struct server *server)
{
    struct listener *most = LIST_FIRST(&server->listeners);
    for (struct listener *listener = most; listener != NULL;
         listener = LIST_NEXT(listener, among_all))
        listener->door.strangers = 0;
    server_tour(server, count_strangers, NULL);
    for (struct listener *listener = most; listener != NULL;
         listener = LIST_NEXT(listener, among_all)) {
        if (listener->door.strangers > most->door.strangers)
            most = listener;
    }
    return &most->door;
}

static bool has_room(const struct server *server, uint64_t extra)
{
    return atomic_load(&server->commons.connections) < server->max_connections + extra;
}

static bool make_room(struct server *server, const struct door *door)
{
    if (server->tenants <= 1 && !guest_list_has(door->list, TENANT_ALL))
        return has_room(server, 0);
    const uint64_t extra = extra_connections(server);
    if (has_room(server, extra))
        return true;
    struct door *crowded = find_most_strangers(server);
    if (!has_room(server, extra))
        server_tour(server, thin_strangers, crowded);
    return has_room(server, extra);
}

bool server_admit(struct reception *reception, const struct arrival *arrival)
{
    struct server *server = (struct server *)reception;
    if (!make_room(server, arrival->door))
        return false;
    atomic_fetch_add(&server->commons.connections, 1);
    for (unsigned tries = 0; tries < server->worker_count; tries++) {
        struct worker *worker = server->workers[server->next_worker];
        server->next_worker = (server->next_worker + 1) % server->worker_count;
        if (worker_hand_over(worker, arrival))
            return true;
    }
    atomic_fetch_sub(&server->commons.connections, 1);
    return false;
}
