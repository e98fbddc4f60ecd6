#include "patches/server/acl_build.h"

#include <stdlib.h>

static const enum door_kind door_kinds[] = {
    [MARK_NONE] = DOOR_SINGLE,
    [MARK_USER] = DOOR_BY_USER,
    [MARK_CERTIFICATE] = DOOR_BY_CERTIFICATE,
    [MARK_PREFIX] = DOOR_BY_PREFIX,
};

struct guest_list *guests_create_list(const struct deployment *deployment,
                                      const struct tenant_listener *listener)
{
    const size_t count = listener != NULL ? listener->tenant_count : 1;
    struct guest_list *list = calloc(1, sizeof *list + count * sizeof *list->guests);
    if (list == NULL)
        return NULL;
    const struct address *address = listener != NULL ? &listener->address : deployment->admin;
    const bool has_logins = deployment->settings.sasl || deployment->settings.auth_file != NULL;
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
            .role = {.tenant = WHOLE_SERVER, .may_flush = true, .may_tune = true},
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
        .mark = tenant->mark != MARK_NONE ? deployment_mark_of(tenant) : "",
        .max_connections = tenant->max_connections,
    };
}

const char **guests_list_users(const struct deployment *deployment)
{
    const char **users = calloc(deployment->tenant_count + 1, sizeof *users);
    size_t count = 0;
    for (size_t i = 0; users != NULL && i < deployment->tenant_count; i++) {
        if (deployment->tenants[i].mark == MARK_USER)
            users[count++] = deployment->tenants[i].user;
    }
    return users;
}
