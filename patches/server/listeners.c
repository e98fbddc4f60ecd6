#include "patches/server/listeners.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "patches/server/acl_build.h"

struct entrance {
    const struct address *asked;
    const struct tenant **tenants; /* one for each guest; NULL at the admin listener */
    struct guest_list *list;
    bool may_tune;
    struct listener *listener;    /* NULL while its predecessor has it, or if it is done without */
    struct entrance *predecessor; /* until the switch */
    bool is_claimed;              /* as a predecessor */
    bool is_new;
};

static const struct tenant *tenant_at(const struct entrance *entrance, size_t place)
{
    return entrance->tenants != NULL ? entrance->tenants[place] : NULL;
}

/* Where the tenant is among the entrance's guests, or their count. NULL is the operator. */
static size_t find_guest(const struct entrance *entrance, const struct tenant *tenant)
{
    size_t place = 0;
    for (; place < entrance->list->count; place++) {
        const struct tenant *other = tenant_at(entrance, place);
        if (tenant == NULL || other == NULL ? tenant == other
                                            : strcasecmp(tenant->name, other->name) == 0)
            break;
    }
    return place;
}

/* Many listeners may have asked for port 0, so those go by their tenants. */
static bool continues(const struct entrance *entrance, const struct entrance *old)
{
    const struct address *asked = entrance->asked;
    if (asked->port != old->asked->port || strcmp(asked->name, old->asked->name) != 0)
        return false;
    if (asked->is_path || asked->port != 0)
        return true;
    for (size_t i = 0; i < entrance->list->count; i++) {
        if (find_guest(old, tenant_at(entrance, i)) < old->list->count)
            return true;
    }
    return false;
}

static bool find_or_listen(struct entrance *entrance, struct entrances *current,
                           struct server *server, struct error *error)
{
    for (size_t i = 0; i < current->count; i++) {
        struct entrance *old = &current->rows[i];
        if (!old->is_claimed && old->listener != NULL && continues(entrance, old)) {
            old->is_claimed = true;
            entrance->predecessor = old;
            return true;
        }
    }
    entrance->listener = server_listen(server, entrance->asked, error);
    entrance->is_new = entrance->listener != NULL;
    if (entrance->is_new)
        return true;
    const struct tenant *tenant = tenant_at(entrance, 0);
    error_prefix(error, "%s%s cannot listen on %s", tenant != NULL ? "tenant " : "admin",
                 tenant != NULL ? tenant->name : "", address_format(entrance->asked).text);
    if (entrance->asked->is_optional)
        log_line(LOG_VERBOSE, "%s", error->message);
    return entrance->asked->is_optional;
}

/* `listener` is NULL for the admin's. False if out of memory. */
static bool describe(struct entrance *entrance, const struct config *config,
                     const struct tenant_listener *listener)
{
    entrance->may_tune = !config->declares_tenants;
    entrance->list = guests_create_list(config, listener);
    if (entrance->list == NULL || listener == NULL)
        return entrance->list != NULL;
    entrance->tenants = calloc(listener->tenant_count, sizeof(const struct tenant *));
    for (size_t i = 0; entrance->tenants != NULL && i < listener->tenant_count; i++)
        entrance->tenants[i] = &config->tenants[listener->tenants[i]];
    return entrance->tenants != NULL;
}

bool entrances_prepare(struct entrances *next, const struct config *config,
                       struct entrances *current, struct server *server, struct error *error)
{
    const size_t count = config->listener_count + (config->admin != NULL);
    *next = (struct entrances){
        .rows = calloc(count, sizeof *next->rows),
        .tenant_users = guests_list_users(config),
    };
    if (next->rows == NULL || next->tenant_users == NULL)
        return error_set(error, "out of memory");
    for (size_t i = 0; i < current->count; i++)
        current->rows[i].is_claimed = false;

    for (size_t i = 0; i < count; i++) {
        const bool is_admin = i == config->listener_count;
        struct entrance *entrance = &next->rows[next->count++];
        entrance->asked = is_admin ? config->admin : &config->listeners[i].address;
        assert(entrance->asked != NULL);
        if (!describe(entrance, config, is_admin ? NULL : &config->listeners[i]))
            return error_set(error, "out of memory");
        if (!find_or_listen(entrance, current, server, error))
            return false;
    }
    return true;
}

/* A connection stays if it would get in again in the same way, as the same tenant. */
static void name_successors(struct entrance *old, const struct entrance *entrance)
{
    const struct guest_list *list = entrance->list;
    old->list->is_continued = list->kind == old->list->kind && list->is_tls == old->list->is_tls &&
                              list->needs_login == old->list->needs_login;
    for (size_t i = 0; old->list->is_continued && i < old->list->count; i++) {
        struct guest *guest = &old->list->guests[i];
        const size_t place = find_guest(entrance, tenant_at(old, i));
        if (place < list->count && strcmp(list->guests[place].mark, guest->mark) == 0)
            guest->successor = &list->guests[place];
    }
}

void entrances_switch(struct entrances *next, struct entrances *current, struct server *server)
{
    server_porter(server)->tenant_users = next->tenant_users;
    for (size_t i = 0; i < next->count; i++) {
        struct entrance *entrance = &next->rows[i];
        for (size_t j = 0; j < entrance->list->count; j++)
            entrance->list->guests[j] = guests_describe(tenant_at(entrance, j), entrance->may_tune);
        if (entrance->predecessor != NULL) {
            name_successors(entrance->predecessor, entrance);
            entrance->listener = entrance->predecessor->listener;
            entrance->predecessor->listener = NULL;
            entrance->predecessor = NULL;
        }
        if (entrance->listener != NULL)
            server_set_guests(server, entrance->listener, entrance->list);
    }
    for (size_t i = 0; i < current->count; i++) {
        if (current->rows[i].listener != NULL)
            server_set_guests(server, current->rows[i].listener, NULL);
    }
}

void entrances_announce(const struct entrances *entrances)
{
    for (size_t i = 0; i < entrances->count; i++) {
        const struct entrance *entrance = &entrances->rows[i];
        for (size_t j = 0; entrance->is_new && j < entrance->list->count; j++) {
            const struct tenant *tenant = tenant_at(entrance, j);
            log_line(LOG_ALWAYS, "%s%s listens on %s%s", tenant != NULL ? "tenant " : "admin",
                     tenant != NULL ? tenant->name : "",
                     address_format(&entrance->listener->sockets.address).text,
                     entrance->list->is_tls ? " with TLS" : "");
        }
    }
}

void entrances_free(struct entrances *entrances, struct server *server)
{
    for (size_t i = 0; i < entrances->count; i++) {
        struct entrance *entrance = &entrances->rows[i];
        if (entrance->listener != NULL)
            server_stop_listening(server, entrance->listener);
        free((void *)entrance->tenants);
        free(entrance->list);
    }
    free(entrances->rows);
    free((void *)entrances->tenant_users);
    *entrances = (struct entrances){0};
}
