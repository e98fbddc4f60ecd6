#include "patches/tenants/sections.h"

#include <string.h>

#include "base/fields.h"
#include "base/name.h"

#define CHOICES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define SERVER(member) offsetof(struct server_section, member)
#define TENANT(member) offsetof(struct tenant, member)

static const char *const charge_names[] = {
    [CHARGE_FOOTPRINT] = "footprint",
    [CHARGE_VALUE] = "value",
    [CHARGE_COUNT] = "count",
    NULL,
};

static bool parse_admin(const char *text, void *address, struct error *error)
{
    return address_parse(text, ADDRESS_NEEDS_PORT, address, error);
}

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

static const struct field server_fields[] = {
    {"memory", FIELD_SIZE, SERVER(memory), .min = SETTINGS_MEMORY_MIN, .max = SETTINGS_MEMORY_MAX,
     .help = "memory for items and their index"},
    {"threads", FIELD_NUMBER, SERVER(threads), .min = 1, .max = SETTINGS_THREADS_MAX,
     .help = "worker threads"},
    {"mode", FIELD_CHOICE, SERVER(mode), .choices = CHOICES("shared"),
     .help = "how an item's length is charged to its holders"},
    {"slabs", FIELD_CHOICE, SERVER(slabs), .choices = CHOICES("pooled"),
     .help = "how a budget is divided among sizes"},
    {"charge", FIELD_CHOICE, SERVER(charge), .choices = charge_names,
     .help = "what an item's length is"},
    {"keep_orphans", FIELD_SWITCH, SERVER(keep_orphans), .preset = "yes",
     .help = "whether an item on no list stays while memory is free"},
    {"overbook", FIELD_SWITCH, SERVER(overbook),
     .help = "whether budgets may add up to more than memory"},
    {"connection_memory", FIELD_SIZE, SERVER(connection_memory), .min = MIB,
     .max = SETTINGS_MEMORY_MAX, .help = "memory for all requests and replies under way"},
    {"admin", FIELD_CUSTOM, SERVER(admin), .parse = parse_admin, .help = "the operator's listener"},
    {0},
};

static const struct field tenant_fields[] = {
    /* It fills two members, so it is handed the whole tenant. */
    {"listen", FIELD_CUSTOM, 0, .parse = parse_listen, .help = "the tenant's own listeners"},
    {"budget", FIELD_CUSTOM, TENANT(budget), .parse = defer_budget,
     .help = "the most that its list may be charged"},
    {"keyspace", FIELD_NAME, TENANT(keyspace),
     .help = "tenants that name the same one share objects"},
    {"policy", FIELD_CHOICE, TENANT(policy), .choices = CHOICES("lru"),
     .help = "which item leaves a full list"},
    {"on_list_miss", FIELD_CHOICE, TENANT(on_list_miss), .choices = CHOICES("serve"),
     .help = "what a read gets of an item that is in memory but not on the list"},
    {"access", FIELD_CHOICE, TENANT(access), .choices = CHOICES("read-write"),
     .help = "what the tenant may do"},
    {"flush", FIELD_SWITCH, TENANT(may_flush), .help = "whether flush_all may empty the keyspace"},
    {0},
};

const char *deployment_charge_name(enum charge_unit charge)
{
    return charge_names[charge];
}

static bool check_header(const struct ini_section *section, struct error *error)
{
    static const struct {
        const char *word;
        bool is_named;
    } kinds[] = {{"server", false}, {"tenant", true}, {"flow", true}, {"run", false}, {0}};

    struct name_search search = {.wrong = section->kind};
    struct name_list words = {0};
    for (size_t i = 0; kinds[i].word != NULL; i++) {
        if (!ini_is_kind(section, kinds[i].word)) {
            name_offer(&search, kinds[i].word);
            name_list_add(&words, kinds[i].word, kinds[i + 1].word == NULL);
        } else if (kinds[i].is_named == (section->name != NULL)) {
            return true;
        } else if (kinds[i].is_named) {
            return error_set(error, "[%s] needs a name, as in [%s web]", section->kind,
                             section->kind);
        } else {
            return error_set(error, "[%s] takes no name", section->kind);
        }
    }
    if (name_is_near(&search))
        return error_set(error, "unknown section [%.80s]; did you mean [%s]?", section->kind,
                         search.nearest);
    return error_set(error, "unknown section [%.80s]; use %s", section->kind, words.text);
}

bool sections_check(const struct ini *file, struct error *error)
{
    for (size_t i = 0; i < file->section_count; i++)
        if (!check_header(&file->sections[i], error))
            return error_prefix(error, "%s:%u", file->path, file->sections[i].line);
    return true;
}

bool sections_read_server(const struct ini_section *section, struct server_section *server,
                          struct error *error)
{
    *server = (struct server_section){0};
    if (!fields_read(server_fields, section, server, error))
        return false;
    if (server->overbook)
        return ini_fail(section, "overbook", error,
                        "overbook: the only choice is no; budgets must fit in memory");
    return true;
}

bool sections_read_tenant(const struct ini_section *section, struct tenant *tenant,
                          struct error *error)
{
    *tenant = (struct tenant){
        .name = strdup(section != NULL ? section->name : "default"),
        .line = section != NULL ? section->line : 0,
    };
    if (tenant->name == NULL)
        return error_set(error, "out of memory");
    if (!fields_read(tenant_fields, section, tenant, error))
        return false;
    if (ini_find(section, "flush") == NULL)
        tenant->may_flush = tenant->keyspace == NULL;
    const struct ini_entry *listen = ini_find(section, "listen");
    tenant->listens_by_default = listen == NULL;
    tenant->listen_line = listen != NULL ? listen->line : tenant->line;
    return true;
}
