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
         listener = LIST_NEXT(listener, link)) {
        const struct acl_table *table = listener->acl.table;
        const size_t entries = table == NULL ? 0 : table->kind == ACL_BY_PREFIX ? 1 : table->count;
        for (size_t i = 0; i < entries; i++) {
            count += !is_counted[table->entries[i].role.tenant];
            is_counted[table->entries[i].role.tenant] = true;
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

uint64_t own_descriptors(const struct server *server)
{
    return OTHER_DESCRIPTORS + extra_connections(server) + server->reserved_descriptors +
           server->shared.settings->threads *
               (WORKER_DESCRIPTORS + server->shared.backend->ctx_descriptors);
}

void server_reserve_descriptors(struct server *server, uint64_t count)
{
    server->reserved_descriptors += count;
}

/* With too few descriptors, a client had better be refused than left in the kernel's queue. */
static bool fit_connections(struct server *server, struct error *error)
{
    const uint64_t wanted = server->shared.settings->max_connections;
    const uint64_t own = own_descriptors(server);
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

bool update_quotas(struct server *server, struct error *error)
{
    const struct settings *settings = server->shared.settings;
    server->tenants = count_tenants(server);
    const bool fits = fit_connections(server, error);
    quota_divide(&server->auth_ctx.conn_slots, server->max_connections, server->tenants, 1);
    quota_divide(&server->shared.mem_pool.held, settings->connection_memory, server->tenants,
                 settings->item_max + INPUT_BUFFER_BYTES);
    return fits;
}

static void count_unauth(struct worker *worker, void *unused)
{
    (void)unused;
    worker_count_unauth(worker);
}

static void shed_unauth(struct worker *worker, void *acl)
{
    worker_shed_unauth(worker, acl);
}

/* The wait for the workers also lets them refuse the arrivals that they have no seat for. */
static struct listener_acl *acl_with_most_unauth(struct server *server)
{
    struct listener *most = LIST_FIRST(&server->listeners);
    for (struct listener *listener = most; listener != NULL; listener = LIST_NEXT(listener, link))
        listener->acl.unauth_count = 0;
    workers_foreach(server, count_unauth, NULL);
    for (struct listener *listener = most; listener != NULL; listener = LIST_NEXT(listener, link)) {
        if (listener->acl.unauth_count > most->acl.unauth_count)
            most = listener;
    }
    return &most->acl;
}

static bool has_room(const struct server *server, uint64_t extra)
{
    return atomic_load(&server->shared.conn_count) < server->max_connections + extra;
}

static bool make_room(struct server *server, const struct listener_acl *acl)
{
    if (server->tenants <= 1 && !acl_table_has(acl->table, TENANT_ALL))
        return has_room(server, 0);
    const uint64_t extra = extra_connections(server);
    if (has_room(server, extra))
        return true;
    struct listener_acl *crowded = acl_with_most_unauth(server);
    if (!has_room(server, extra))
        workers_foreach(server, shed_unauth, crowded);
    return has_room(server, extra);
}

bool admit_conn(struct acceptor *acceptor, const struct new_conn *new_conn)
{
    struct server *server = (struct server *)acceptor;
    if (!make_room(server, new_conn->acl))
        return false;
    atomic_fetch_add(&server->shared.conn_count, 1);
    for (unsigned tries = 0; tries < server->worker_count; tries++) {
        struct worker_thread *thread = server->workers[server->next_worker];
        server->next_worker = (server->next_worker + 1) % server->worker_count;
        if (worker_thread_push_conn(thread, new_conn))
            return true;
    }
    atomic_fetch_sub(&server->shared.conn_count, 1);
    return false;
}
