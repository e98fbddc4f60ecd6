#include "patches/server/acl_build.h"

#include <stdlib.h>

static const enum acl_kind acl_kinds[] = {
    [IDENT_NONE] = ACL_SINGLE,
    [IDENT_USER] = ACL_BY_USER,
    [IDENT_CERTIFICATE] = ACL_BY_CERTIFICATE,
    [IDENT_PREFIX] = ACL_BY_PREFIX,
};

static enum tls_verify verify_of(const struct settings *settings, const struct address *address)
{
    if (address->needs_certificate)
        return TLS_VERIFY_REQUIRE;
    return address->skips_certificate ? TLS_VERIFY_NONE : settings->tls.verify;
}

/* Where there are logins, the other protocol must not be a way round them. */
static enum protocol_choice protocol_of(const struct settings *settings,
                                        const struct address *address, bool has_logins)
{
    if (!address->names_protocol || has_logins)
        return settings->protocol;
    if (address->is_text_only)
        return PROTOCOL_ASCII;
    return address->is_binary_only ? PROTOCOL_BINARY : PROTOCOL_AUTO;
}

struct acl_table *acl_build_table(const struct config *config,
                                  const struct tenant_listener *listener)
{
    const size_t count = listener != NULL ? listener->tenant_count : 1;
    struct acl_table *table = calloc(1, sizeof *table + count * sizeof *table->entries);
    if (table == NULL)
        return NULL;
    const struct address *address = listener != NULL ? &listener->address : config->admin;
    const bool has_logins = config->settings.sasl || config->settings.auth_file != NULL;
    /* SASL works only with the binary protocol, and admin commands are text. So an admin socket
     * file needs no login, and relies on its file permissions. */
    const bool is_admin_file = listener == NULL && address->is_path;
    table->kind = listener != NULL ? acl_kinds[listener->identified_by] : ACL_SINGLE;
    table->is_tls = address->is_tls;
    table->needs_login = table->kind == ACL_BY_USER || (has_logins && !is_admin_file);
    table->verify = verify_of(&config->settings, address);
    table->protocol = protocol_of(&config->settings, address, has_logins);
    table->count = count;
    if (listener == NULL || table->kind != ACL_BY_PREFIX)
        return table;
    table->prefixes = prefix_index_create(count);
    if (table->prefixes == NULL) {
        free(table);
        return NULL;
    }
    for (uint32_t i = 0; i < count; i++)
        prefix_index_add(table->prefixes,
                         config_identity_of(&config->tenants[listener->tenants[i]]), i);
    return table;
}

void acl_free_table(const struct acl_table *table)
{
    if (table != NULL)
        free(table->prefixes);
    free((void *)table);
}

struct acl_entry acl_build_entry(const struct tenant *tenant, bool may_tune)
{
    if (tenant == NULL)
        return (struct acl_entry){
            .role = {.tenant = TENANT_ALL, .may_flush = true, .may_tune = true},
            .identity = "",
        };
    const struct role role = {
        .tenant = tenant->number,
        .may_flush = tenant->may_flush,
        .may_tune = may_tune,
        .read_only = tenant->access == ACCESS_READ_ONLY,
    };
    return (struct acl_entry){
        .role = role,
        .identity = tenant->identified_by != IDENT_NONE ? config_identity_of(tenant) : "",
        .max_connections = tenant->max_connections,
    };
}

const char **acl_build_users(const struct config *config)
{
    const char **users = calloc(config->tenant_count + 1, sizeof *users);
    size_t count = 0;
    for (size_t i = 0; users != NULL && i < config->tenant_count; i++) {
        if (config->tenants[i].identified_by == IDENT_USER)
            users[count++] = config->tenants[i].user;
    }
    return users;
}
