#include "patches/server/acl_build.h"

#include <stdlib.h>

static const enum door_kind door_kinds[] = {
    [IDENT_NONE] = DOOR_SINGLE,
    [IDENT_USER] = DOOR_BY_USER,
    [IDENT_CERTIFICATE] = DOOR_BY_CERTIFICATE,
    [IDENT_PREFIX] = DOOR_BY_PREFIX,
};

struct guest_list *guests_create_list(const struct config *config,
                                      const struct tenant_listener *listener)
{
    const size_t count = listener != NULL ? listener->tenant_count : 1;
    struct guest_list *list = calloc(1, sizeof *list + count * sizeof *list->guests);
    if (list == NULL)
        return NULL;
    const struct address *address = listener != NULL ? &listener->address : config->admin;
    const bool has_logins = config->settings.sasl || config->settings.auth_file != NULL;
    /* SASL has no text protocol, so the operator needs a way in that the file system guards. */
    const bool is_admin_file = listener == NULL && address->is_path;
    list->kind = listener != NULL ? door_kinds[listener->mark] : DOOR_SINGLE;
    list->is_tls = address->is_tls;
    list->needs_login = list->kind == DOOR_BY_USER || (has_logins && !is_admin_file);
    list->count = count;
    return list;
}

struct guest guests_describe(const struct tenant *tenant, bool may_tune)
{
    if (tenant == NULL)
        return (struct guest){
            .role = {.tenant = TENANT_ALL, .may_flush = true, .may_tune = true},
            .mark = "",
        };
    const struct role role = {
        .tenant = tenant->number,
        .may_flush = tenant->may_flush,
        .may_tune = may_tune,
        .read_only = tenant->access == ACCESS_READ_ONLY,
    };
    return (struct guest){
        .role = role,
        .mark = tenant->mark != IDENT_NONE ? config_identity_of(tenant) : "",
        .max_connections = tenant->max_connections,
    };
}

const char **guests_list_users(const struct config *config)
{
    const char **users = calloc(config->tenant_count + 1, sizeof *users);
    size_t count = 0;
    for (size_t i = 0; users != NULL && i < config->tenant_count; i++) {
        if (config->tenants[i].mark == IDENT_USER)
            users[count++] = config->tenants[i].user;
    }
    return users;
}
