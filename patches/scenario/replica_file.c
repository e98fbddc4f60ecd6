#include "patches/scenario/replica_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/parse/ini_line.h"
#include "patches/config/routing.h"

/* The router does these, in front of the replicas. */
static bool is_routers_key(const char *key)
{
    static const char *const keys[] = {"listen",    "user",  "certificate",    "prefix",
                                       "bandwidth", "burst", "max_connections"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (strcmp(key, keys[i]) == 0)
            return true;
    return false;
}

/* A replica's own budget is divided in proportion to the tenants' budgets, but raises none that was
 * written as an amount. */
static double budget_scale(const struct ini *file, const struct config *config,
                           const struct replica *replica)
{
    double total = 0;
    for (size_t i = 0; i < config->tenant_count; i++)
        total += (double)config->tenants[i].budget;
    const double scale = (double)replica->budget.amount / total;
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_entry *budget = ini_find(&file->sections[i], "budget");
        if (ini_is_kind(&file->sections[i], "tenant") && budget != NULL &&
            strchr(budget->value, '%') == NULL)
            return fmin(scale, 1);
    }
    return scale;
}

static void write_server(const struct ini_section *server, bool has_budget, enum charge_unit charge,
                         FILE *out)
{
    fprintf(out, "[server]\ncharge = %s\n", config_charge_name(charge));
    /* Through a router an orphan is a hit like any other, so the budgets would count for little. */
    if (ini_find(server, "keep_orphans") == NULL)
        fputs("keep_orphans = no\n", out);
    for (size_t i = 0; server != NULL && i < server->entry_count; i++) {
        const struct ini_entry *entry = &server->entries[i];
        const bool is_derived =
            has_budget && charge != CHARGE_COUNT && strcmp(entry->key, "memory") == 0;
        if (routing_is_storage_key(entry->key) && !is_derived)
            ini_write_entry(out, entry->key, entry->value);
    }
}

/* A `budget` of 0 leaves the section's own. */
static void write_tenant(const struct ini_section *section, const struct replica *replica,
                         double budget, FILE *out)
{
    ini_write_header(out, "tenant", section->name);
    fputs("listen = 127.0.0.1:0\n", out);
    if (budget > 0)
        fprintf(out, "budget = %.0f\n", fmax(floor(budget + 1e-6), 1));
    if (replica->names_policy && ini_find(section, "policy") == NULL)
        ini_write_entry(out, "policy", replication_policy_name(replica->policy));
    for (size_t i = 0; i < section->entry_count; i++) {
        const struct ini_entry *entry = &section->entries[i];
        if (!is_routers_key(entry->key) && !(budget > 0 && strcmp(entry->key, "budget") == 0))
            ini_write_entry(out, entry->key, entry->value);
    }
}

char *replica_file_write(const struct ini *file, const struct config *config,
                         const struct replica *replica, enum charge_unit charge)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (out == NULL)
        return NULL;
    const bool has_budget = replica->budget.amount > 0;
    write_server(ini_first(file, "server"), has_budget, has_budget ? charge : config->charge, out);
    const double scale = budget_scale(file, config, replica);
    const struct tenant *tenant = config->tenants;
    for (size_t i = 0; i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "tenant"))
            write_tenant(&file->sections[i], replica, scale * (double)tenant++->budget, out);
    const bool has_failed = ferror(out) != 0;
    if (fclose(out) == 0 && !has_failed)
        return text;
    free(text);
    return NULL;
}
