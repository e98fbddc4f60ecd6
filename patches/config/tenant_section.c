#include <string.h>

#include "base/clock.h"
#include "base/parse/fields.h"
#include "patches/config/policy.h"
#include "patches/config/sections.h"

#define AT(member) offsetof(struct tenant, member)

enum {
    PREFIX_BYTES_MAX = 128
};

static const char *const compress_names[] = {"no", "zstd", NULL};
const char *const config_list_miss_names[] = {"serve", "delay", "miss", "block", NULL};
const char *const config_access_names[] = {"read-write", "read-only", NULL};
const char *const config_identity_names[] = {"nothing", "user", "certificate", "prefix", NULL};

static bool parse_listen(const char *text, void *target, struct error *error)
{
    struct tenant *tenant = target;
    return address_parse_list(text, ADDRESS_NEEDS_PORT, &tenant->listen, &tenant->listen_count,
                              error);
}

/* A budget's meaning depends on the charge, the memory and the other budgets: see budgets.c. */
static bool defer_budget(const char *text, void *budget, struct error *error)
{
    (void)text, (void)budget, (void)error;
    return true;
}

const struct field tenant_fields[] = {
    /* It fills two members, so it is handed the whole tenant. */
    {"listen", FIELD_CUSTOM, 0, .parse = parse_listen, .reloads = true},
    {"budget", FIELD_CUSTOM, AT(budget), .parse = defer_budget, .reloads = true},
    {"min_budget", FIELD_CUSTOM, AT(rule.min), .parse = defer_budget, .reloads = true},
    {"max_budget", FIELD_CUSTOM, AT(rule.max), .parse = defer_budget, .reloads = true},
    {"miss_cost", FIELD_REAL, AT(rule.miss_cost), .preset = "1", .max = 1e9, .reloads = true},
    {"keyspace", FIELD_NAME, .offset = AT(keyspace)},
    {"dedup", FIELD_NAME, AT(dedup), .reloads = true},
    {"policy", FIELD_CHOICE, AT(policy), .choices = policy_names, .reloads = true},
    {"grace", FIELD_CUSTOM, AT(grace_percent), .parse = policy_parse_grace, .reloads = true},
    {"compress", FIELD_CHOICE, AT(compress), .choices = compress_names, .reloads = true},
    {"on_list_miss", FIELD_CHOICE, AT(on_list_miss), .choices = config_list_miss_names,
     .reloads = true},
    {"list_miss_delay", FIELD_DURATION, AT(list_miss_delay), .preset = "5ms", .min = NS_PER_US,
     .max = 60 * NS_PER_SECOND, .reloads = true},
    {"access", FIELD_CHOICE, AT(access), .choices = config_access_names, .reloads = true},
    {"flush", FIELD_SWITCH, .offset = AT(may_flush), .reloads = true},
    {"bandwidth", FIELD_SIZE, AT(bandwidth), .min = 1, .max = TIB, .reloads = true},
    {"burst", FIELD_SIZE, AT(burst), .min = 1, .max = TIB, .reloads = true},
    {"max_connections", FIELD_NUMBER, AT(max_connections), .min = 1, .max = INT32_MAX,
     .reloads = true},
    {"user", FIELD_TEXT, .offset = AT(user), .reloads = true},
    {"certificate", FIELD_TEXT, .offset = AT(certificate), .reloads = true},
    {"prefix", FIELD_TEXT, .offset = AT(prefix), .reloads = true},
    {0},
};

const char *config_identity_of(const struct tenant *tenant)
{
    const char *const identities[] = {NULL, tenant->user, tenant->certificate, tenant->prefix};
    return identities[tenant->identified_by];
}

static bool resolve_identity(const struct ini_section *section, struct tenant *tenant,
                             struct error *error)
{
    for (enum tenant_identity identified_by = IDENT_USER; identified_by <= IDENT_PREFIX;
         identified_by++) {
        const char *key = config_identity_names[identified_by];
        if (ini_find(section, key) == NULL)
            continue;
        if (tenant->identified_by != IDENT_NONE)
            return ini_fail(section, key, error,
                            "%s: tenant %s is already known by its %s; keep one of the two", key,
                            tenant->name, config_identity_names[tenant->identified_by]);
        tenant->identified_by = identified_by;
    }
    if (tenant->prefix != NULL && tenant->max_connections != 0)
        return ini_fail(section, "max_connections", error,
                        "max_connections: a tenant known by its prefix has no connections of its "
                        "own; use -c, or give it a listener to itself");
    if (tenant->prefix != NULL &&
        (strlen(tenant->prefix) > PREFIX_BYTES_MAX || strpbrk(tenant->prefix, " \t") != NULL))
        return ini_fail(section, "prefix", error,
                        "prefix: it starts a key, so it has no space and at most %d bytes",
                        PREFIX_BYTES_MAX);
    return true;
}

static bool resolve_rights(const struct ini_section *section, struct tenant *tenant,
                           struct error *error)
{
    const bool is_read_only = tenant->access == ACCESS_READ_ONLY;
    if (ini_find(section, "flush") == NULL)
        tenant->may_flush = tenant->keyspace == NULL && !is_read_only;
    if (is_read_only && tenant->may_flush)
        return ini_fail(section, "flush", error,
                        "flush: a read-only tenant cannot flush; leave one of the two out");
    if (is_read_only && tenant->on_list_miss == LIST_MISS_MISS)
        return ini_fail(section, "on_list_miss", error,
                        "on_list_miss: under miss only a write joins the list, so a read-only "
                        "tenant would never hit; use serve, delay or block");
    return true;
}

static bool resolve_rate(const struct ini_section *section, struct tenant *tenant,
                         struct error *error)
{
    if (tenant->burst != 0 && tenant->bandwidth == 0)
        return ini_fail(section, "burst", error,
                        "burst: it needs a bandwidth, as in bandwidth = 50M");
    if (tenant->burst == 0)
        tenant->burst = tenant->bandwidth;
    return true;
}

bool sections_read_tenant(const struct ini_section *section, struct tenant *tenant,
                          struct error *error)
{
    *tenant = (struct tenant){
        .name = strdup(section != NULL ? section->name : "default"),
        .names_policy = ini_find(section, "policy") != NULL,
        .names_compress = ini_find(section, "compress") != NULL,
        .line = section != NULL ? section->line : 0,
    };
    if (tenant->name == NULL)
        return error_set(error, "out of memory");
    const struct ini_entry *listen = ini_find(section, "listen");
    tenant->listens_by_default = listen == NULL;
    tenant->listen_line = listen != NULL ? listen->line : tenant->line;
    const struct ini_entry *grace = ini_find(section, "grace");
    tenant->grace_line = grace != NULL ? grace->line : 0;
    return fields_read(tenant_fields, section, tenant, error) &&
           resolve_identity(section, tenant, error) && resolve_rights(section, tenant, error) &&
           resolve_rate(section, tenant, error);
}
