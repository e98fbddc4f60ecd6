#include "patches/server/listeners.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "patches/server/acl_build.h"

struct listener_row {
    const struct address *address;
    const struct tenant **tenants; /* one for each ACL entry; NULL on the admin listener */
    struct acl_table *table;
    bool may_tune;
    /* NULL while its predecessor owns it, or if an optional address could not be bound. */
    struct listener *listener;
    struct listener_row *predecessor; /* the row that it replaces, until the switch */
    bool has_successor;               /* a row of the next set replaces it */
    bool is_new;
};

static const struct tenant *tenant_at(const struct listener_row *row, size_t index)
{
    return row->tenants != NULL ? row->tenants[index] : NULL;
}

/* The index of the tenant's entry, or the count of entries if it has none. A NULL tenant is the
 * administrator. */
static size_t find_entry(const struct listener_row *row, const struct tenant *tenant)
{
    size_t index = 0;
    for (; index < row->table->count; index++) {
        const struct tenant *other = tenant_at(row, index);
        if (tenant == NULL || other == NULL ? tenant == other
                                            : strcasecmp(tenant->name, other->name) == 0)
            break;
    }
    return index;
}

/* Rows match by address. Several may have asked for port 0, so those must also share a tenant. */
static bool replaces(const struct listener_row *row, const struct listener_row *old)
{
    const struct address *address = row->address;
    if (address->port != old->address->port || strcmp(address->name, old->address->name) != 0)
        return false;
    if (address->is_path || address->port != 0)
        return true;
    for (size_t i = 0; i < row->table->count; i++) {
        if (find_entry(old, tenant_at(row, i)) < old->table->count)
            return true;
    }
    return false;
}

static bool find_or_listen(struct listener_row *row, struct listener_set *current,
                           struct server *server, struct error *error)
{
    for (size_t i = 0; i < current->count; i++) {
        struct listener_row *old = &current->rows[i];
        if (!old->has_successor && old->listener != NULL && replaces(row, old)) {
            old->has_successor = true;
            row->predecessor = old;
            return true;
        }
    }
    row->listener = server_listen(server, row->address, error);
    row->is_new = row->listener != NULL;
    if (row->is_new)
        return true;
    const struct tenant *tenant = tenant_at(row, 0);
    error_prefix(error, "%s%s cannot listen on %s", tenant != NULL ? "tenant " : "admin",
                 tenant != NULL ? tenant->name : "", address_format(row->address).text);
    if (row->address->is_optional)
        log_line(LOG_VERBOSE, "%s", error->message);
    return row->address->is_optional;
}

/* `listener` is NULL for the admin's. False if out of memory. */
static bool init_row(struct listener_row *row, const struct config *config,
                     const struct tenant_listener *listener)
{
    row->may_tune = !config->declares_tenants;
    row->table = acl_build_table(config, listener);
    if (row->table == NULL || listener == NULL)
        return row->table != NULL;
    row->tenants = calloc(listener->tenant_count, sizeof(const struct tenant *));
    for (size_t i = 0; row->tenants != NULL && i < listener->tenant_count; i++)
        row->tenants[i] = &config->tenants[listener->tenants[i]];
    return row->tenants != NULL;
}

bool listener_set_prepare(struct listener_set *next, const struct config *config,
                          struct listener_set *current, struct server *server, struct error *error)
{
    const size_t count = config->listener_count + (config->admin != NULL);
    *next = (struct listener_set){
        .rows = calloc(count, sizeof *next->rows),
        .tenant_users = acl_build_users(config),
    };
    if (next->rows == NULL || next->tenant_users == NULL)
        return error_set(error, "out of memory");
    for (size_t i = 0; i < current->count; i++)
        current->rows[i].has_successor = false;

    for (size_t i = 0; i < count; i++) {
        const bool is_admin = i == config->listener_count;
        struct listener_row *row = &next->rows[next->count++];
        row->address = is_admin ? config->admin : &config->listeners[i].address;
        assert(row->address != NULL);
        if (!init_row(row, config, is_admin ? NULL : &config->listeners[i]))
            return error_set(error, "out of memory");
        if (!find_or_listen(row, current, server, error))
            return false;
    }
    return true;
}

/* A connection survives a reload if it would be admitted again in the same way, as the same
 * tenant. */
static void link_successors(struct listener_row *old, const struct listener_row *row)
{
    const struct acl_table *table = row->table;
    old->table->is_compatible =
        table->kind == old->table->kind && table->is_tls == old->table->is_tls &&
        table->verify == old->table->verify && table->needs_login == old->table->needs_login;
    for (size_t i = 0; old->table->is_compatible && i < old->table->count; i++) {
        struct acl_entry *entry = &old->table->entries[i];
        const size_t index = find_entry(row, tenant_at(old, i));
        if (index < table->count && strcmp(table->entries[index].identity, entry->identity) == 0)
            entry->successor = &table->entries[index];
    }
}

void listener_set_switch(struct listener_set *next, struct listener_set *current,
                         struct server *server)
{
    server_auth_ctx(server)->tenant_users = next->tenant_users;
    for (size_t i = 0; i < next->count; i++) {
        struct listener_row *row = &next->rows[i];
        for (size_t j = 0; j < row->table->count; j++)
            row->table->entries[j] = acl_build_entry(tenant_at(row, j), row->may_tune);
        if (row->predecessor != NULL) {
            link_successors(row->predecessor, row);
            row->listener = row->predecessor->listener;
            row->predecessor->listener = NULL;
            row->predecessor = NULL;
        }
        if (row->listener != NULL)
            server_set_acl(server, row->listener, row->table);
    }
    for (size_t i = 0; i < current->count; i++) {
        if (current->rows[i].listener != NULL)
            server_set_acl(server, current->rows[i].listener, NULL);
    }
}

void listener_set_announce(const struct listener_set *listeners)
{
    for (size_t i = 0; i < listeners->count; i++) {
        const struct listener_row *row = &listeners->rows[i];
        for (size_t j = 0; row->is_new && j < row->table->count; j++) {
            const struct tenant *tenant = tenant_at(row, j);
            log_line(LOG_ALWAYS, "%s%s listens on %s%s", tenant != NULL ? "tenant " : "admin",
                     tenant != NULL ? tenant->name : "",
                     address_format(&row->listener->sockets.address).text,
                     row->table->is_tls ? " with TLS" : "");
        }
    }
}

void listener_set_free(struct listener_set *listeners, struct server *server)
{
    for (size_t i = 0; i < listeners->count; i++) {
        struct listener_row *row = &listeners->rows[i];
        if (row->listener != NULL)
            server_stop_listening(server, row->listener);
        free((void *)row->tenants);
        acl_free_table(row->table);
    }
    free(listeners->rows);
    free((void *)listeners->tenant_users);
    *listeners = (struct listener_set){0};
}
