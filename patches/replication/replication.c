#include "patches/replication/replication.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/name.h"
#include "base/parse/fields.h"
#include "base/units.h"
#include "patches/replication/copies.h"

#define REPLICATION(member) offsetof(struct replication, member)
#define REPLICA(member) offsetof(struct replica, member)

#define TENANT_ADDRESS "address."
/* The least part of the directory that a tenant may have. */
#define TENANT_BYTES_MIN (4 * KIB)

enum {
    DEFAULT_COPIES = 2
};

static const char *const update_names[] = {[UPDATE_ALL] = "all", [UPDATE_ONE] = "one", NULL};

static const char *const replica_policy_names[] = {POLICY_TABLE(POLICY_ROW_NAME) "ttl", NULL};

static bool parse_copies(const char *text, void *target, struct error *error)
{
    struct replication *replication = target;
    return copies_parse(text, (unsigned)replication->replica_count, &replication->copies, error);
}

static bool parse_listen(const char *text, void *target, struct error *error)
{
    struct replication *replication = target;
    return address_parse_list(text, ADDRESS_NEEDS_PORT, &replication->listen,
                              &replication->listen_count, error);
}

static bool parse_address(const char *text, void *member, struct error *error)
{
    struct address *address = member;
    if (!address_parse(text, ADDRESS_NEEDS_PORT, address, error))
        return false;
    return address->is_path || address->port != 0 ||
           error_set(error, "port 0 cannot be connected to; give the replica's port");
}

static bool parse_loss(const char *text, void *member, struct error *error)
{
    double *loss = member;
    return (units_parse_real(text, loss, error) && *loss <= 1) ||
           error_set(error, "\"%s\" is not a chance from 0 to 1, such as 0.1", excerpt(text).text);
}

static bool parse_budget(const char *text, void *member, struct error *error)
{
    struct replica_budget *budget = member;
    budget->is_bytes = isalpha((unsigned char)text[strlen(text) - 1]) != 0;
    if (!(budget->is_bytes ? units_parse_size : units_parse_number)(text, &budget->amount, error))
        return false;
    return budget->amount > 0 ||
           error_set(error, "%s is too small; the least is 1", excerpt(text).text);
}

static const struct field replication_fields[] = {
    /* These two set several members, so their parsers get the whole struct. */
    {"copies", FIELD_CUSTOM, 0, .parse = parse_copies, .help = "how many replicas keep a key"},
    {"listen", FIELD_CUSTOM, 0, .parse = parse_listen, .help = "the router's listeners"},
    {"update", FIELD_CHOICE, REPLICATION(update), .choices = update_names,
     .help = "how many of a key's replicas a request refreshes or fills"},
    {"directory", FIELD_SIZE, REPLICATION(directory_bytes), .preset = "256M", .min = 64 * KIB,
     .max = TIB, .help = "memory for what the router knows of each key"},
    {"timeout", FIELD_DURATION, REPLICATION(timeout_ns), .preset = "50ms", .min = NS_PER_MS,
     .max = 60 * NS_PER_SECOND, .help = "how long a replica may be silent"},
    {"seed", FIELD_NUMBER, REPLICATION(seed), .preset = "1",
     .help = "of the placement and the simulated losses"},
    {0},
};

static const struct field replica_fields[] = {
    {"address", FIELD_CUSTOM, REPLICA(address), .parse = parse_address, .help = "where it listens"},
    {"loss", FIELD_CUSTOM, REPLICA(loss), .parse = parse_loss,
     .help = "the simulated chance that its link is down for one request"},
    {"delay", FIELD_DURATION, REPLICA(delay_ns), .max = 60 * NS_PER_SECOND,
     .help = "simulated time added to each request on its link"},
    {"tls", FIELD_SWITCH, REPLICA(tls), .help = "whether its link is encrypted"},
    {"ca", FIELD_TEXT, REPLICA(ca), .help = "the authority that signed its certificate"},
    {"credentials", FIELD_TEXT, REPLICA(credentials), .help = "a file that holds user:password"},
    {"budget", FIELD_CUSTOM, REPLICA(budget), .parse = parse_budget,
     .help = "its capacity in objects, or with a unit in bytes"},
    {"policy", FIELD_CHOICE, REPLICA(policy), .choices = replica_policy_names,
     .help = "which item leaves it when it is full"},
    {0},
};

const char *replication_update_name(enum update_rule update)
{
    return update_names[update];
}

const char *replication_policy_name(enum policy_id policy)
{
    return replica_policy_names[policy];
}

bool replication_is_declared(const struct ini *file)
{
    return ini_first(file, "replication") != NULL || ini_first(file, "replica") != NULL;
}

/* The tenant's place among the file's, or their count if none has that name. */
static size_t find_tenant(const struct ini *file, struct name_search *search)
{
    size_t place = 0;
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_section *section = &file->sections[i];
        if (!ini_is_kind(section, "tenant"))
            continue;
        if (section->name != NULL && strcasecmp(section->name, search->wrong) == 0)
            break;
        if (section->name != NULL)
            name_offer(search, section->name);
        place++;
    }
    return place;
}

static bool read_tenant_address(struct replica *replica, size_t tenant_count,
                                const struct ini *file, const struct ini_entry *entry,
                                struct error *error)
{
    struct name_search search = {.wrong = entry->key + strlen(TENANT_ADDRESS)};
    const size_t tenant = find_tenant(file, &search);
    if (tenant == tenant_count && name_is_near(&search))
        return error_set(error, "there is no such tenant; did you mean address.%s?",
                         search.nearest);
    if (tenant == tenant_count)
        return error_set(error, "there is no such tenant; add its [tenant] section");
    if (replica->tenant_addresses == NULL)
        replica->tenant_addresses = calloc(tenant_count, sizeof *replica->tenant_addresses);
    if (replica->tenant_addresses == NULL)
        return error_set(error, "out of memory");
    struct address *address = &replica->tenant_addresses[tenant];
    if (address->name[0] != '\0')
        return error_set(error, "it is repeated");
    return entry->value[0] != '\0' ? parse_address(entry->value, address, error)
                                   : error_set(error, "the value is missing");
}

/* Reads each `address.TENANT`, and leaves the other keys to the table. */
static bool read_replica(struct replica *replica, size_t tenant_count, const struct ini *file,
                         const struct ini_section *section, struct error *error)
{
    struct ini_entry *others = calloc(section->entry_count + 1, sizeof *others);
    if (others == NULL)
        return error_set(error, "out of memory");
    struct ini_section rest = *section;
    rest.entries = others;
    rest.entry_count = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < section->entry_count; i++) {
        const struct ini_entry *entry = &section->entries[i];
        if (strncmp(entry->key, TENANT_ADDRESS, strlen(TENANT_ADDRESS)) != 0)
            others[rest.entry_count++] = *entry;
        else if (!read_tenant_address(replica, tenant_count, file, entry, error))
            ok = error_prefix(error, "%s:%u: %s", section->path, entry->line,
                              excerpt(entry->key).text);
    }
    ok = ok && fields_read(replica_fields, &rest, replica, error);
    free(others);
    return ok;
}

bool replica_uses_tls(const struct replication *replication, const struct replica *replica)
{
    bool uses_tls = replica->tls || replica->address.is_tls;
    for (size_t i = 0; i < replication->tenant_count; i++)
        uses_tls |= replica_address(replica, i)->is_tls;
    return uses_tls;
}

static bool add_replica(struct replication *replication, const struct ini *file,
                        const struct ini_section *section, struct error *error)
{
    if (section->name == NULL)
        return ini_fail(section, NULL, error, "[replica] needs a name, as in [replica a]");
    if (!name_check(section->name, error))
        return error_prefix(error, "%s:%u", section->path, section->line);
    if (replication->replica_count == REPLICAS_MAX)
        return ini_fail(section, NULL, error, "a router has at most %d replicas", REPLICAS_MAX);
    struct replica *replica = &replication->replicas[replication->replica_count++];
    *replica = (struct replica){.name = strdup(section->name), .line = section->line};
    if (replica->name == NULL)
        return error_set(error, "out of memory");
    if (!read_replica(replica, replication->tenant_count, file, section, error))
        return false;
    replica->names_policy = ini_find(section, "policy") != NULL;
    if (replica->ca != NULL && !replica_uses_tls(replication, replica))
        return ini_fail(section, "ca", error, "ca does nothing without tls = yes");
    return true;
}

static bool read_replicas(struct replication *replication, const struct ini *file,
                          struct error *error)
{
    replication->tenant_count = ini_count(file, "tenant");
    replication->path = strdup(file->path);
    replication->replicas = calloc(REPLICAS_MAX, sizeof *replication->replicas);
    if (replication->path == NULL || replication->replicas == NULL)
        return error_set(error, "out of memory");
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_section *section = &file->sections[i];
        if (ini_is_kind(section, "replication") && section->name != NULL)
            return ini_fail(section, NULL, error, "[replication] takes no name");
        if (ini_is_kind(section, "replica") && !add_replica(replication, file, section, error))
            return false;
    }
    return true;
}

static bool fill(struct replication *replication, const struct ini *file, struct error *error)
{
    const struct ini_section *section = ini_first(file, "replication");
    if (section == NULL)
        return ini_fail(ini_first(file, "replica"), NULL, error,
                        "replicas need a [replication] section");
    if (!read_replicas(replication, file, error))
        return false;
    if (replication->replica_count == 0)
        return ini_fail(section, NULL, error, "[replication] needs at least one [replica NAME]");

    struct copies *copies = &replication->copies;
    copies->most = replication->replica_count < DEFAULT_COPIES ? 1 : DEFAULT_COPIES;
    copies->chance[copies->most - 1] = 1;
    if (!fields_read(replication_fields, section, replication, error))
        return false;
    const uint64_t least = replication->tenant_count * TENANT_BYTES_MIN;
    if (replication->directory_bytes < least)
        return ini_fail(section, "directory", error, "directory: %zu tenants need at least %s",
                        replication->tenant_count, units_size(least).text);
    placement_init(&replication->placement, copies, replication->seed);
    for (size_t i = 0; i < replication->replica_count; i++)
        placement_add(&replication->placement, replication->replicas[i].name);
    return true;
}

bool replication_load(struct replication *replication, const struct ini *file, struct error *error)
{
    *replication = (struct replication){0};
    if (fill(replication, file, error))
        return true;
    replication_free(replication);
    return false;
}

void replication_free(struct replication *replication)
{
    for (size_t i = 0; i < replication->replica_count; i++) {
        free(replication->replicas[i].name);
        free(replication->replicas[i].tenant_addresses);
        fields_free(replica_fields, &replication->replicas[i]);
    }
    free(replication->replicas);
    free(replication->listen);
    free(replication->path);
    *replication = (struct replication){0};
}

static size_t count_addresses(const struct replication *replication, const struct replica *replica)
{
    return replica->tenant_addresses != NULL ? replication->tenant_count : 1;
}

static bool has_address(const struct replication *replication, const struct replica *replica,
                        const struct address *address)
{
    for (size_t i = 0; i < count_addresses(replication, replica); i++)
        if (address_is_same(replica_address(replica, i), address))
            return true;
    return false;
}

static const char *tenant_name(const struct ini *file, size_t place)
{
    const struct ini_section *section = file->sections;
    while (!ini_is_kind(section, "tenant") || place-- > 0)
        section++;
    return section->name;
}

static bool check_address(const struct replication *replication, const struct replica *replica,
                          size_t tenant, const struct ini *file, const struct ini_section *section,
                          struct error *error)
{
    const struct address *address = replica_address(replica, tenant);
    if (address->name[0] == '\0' && replica->tenant_addresses == NULL)
        return ini_fail(section, NULL, error,
                        "[replica] needs the key \"address\": where it listens");
    if (address->name[0] == '\0')
        return ini_fail(section, NULL, error,
                        "replica %s needs address.%s, or an address for the tenants that have none",
                        replica->name, tenant_name(file, tenant));
    for (const struct replica *other = replication->replicas; other < replica; other++)
        if (has_address(replication, other, address))
            return ini_fail(section, address == &replica->address ? "address" : NULL, error,
                            "%s is already the address of replica %s; each needs its own",
                            address_format(address).text, other->name);
    return true;
}

bool replication_check_addresses(const struct replication *replication, const struct ini *file,
                                 struct error *error)
{
    const struct replica *replica = replication->replicas;
    for (size_t i = 0; i < file->section_count; i++) {
        if (!ini_is_kind(&file->sections[i], "replica"))
            continue;
        for (size_t tenant = 0; tenant < count_addresses(replication, replica); tenant++)
            if (!check_address(replication, replica, tenant, file, &file->sections[i], error))
                return false;
        replica++;
    }
    return true;
}
