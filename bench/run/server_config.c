#include "bench/run/server_config.h"

#include <stdio.h>
#include <string.h>

#include "base/parse/ini_line.h"
#include "bench/allocate.h"
#include "patches/config/routing.h"
#include "proxy-sim/simulator/local_cache.h"

/* The keys about addresses, TLS and authentication, of a server or of a replica. */
static bool is_access_key(const char *key)
{
    static const char *const keys[] = {
        "listen",      "admin",  "sasl",    "auth_file", "user", "credentials",
        "certificate", "prefix", "address", "tls",       "ca",
    };
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        if (strcmp(key, keys[i]) == 0)
            return true;
    }
    return strncmp(key, "ssl_", strlen("ssl_")) == 0 ||
           strncmp(key, "address.", strlen("address.")) == 0;
}

static void copy_section(const struct ini_section *section, bool keeps_access, bool is_router,
                         FILE *out)
{
    ini_write_header(out, section->kind, section->name);
    for (size_t i = 0; i < section->entry_count; i++) {
        const struct ini_entry *entry = &section->entries[i];
        if (is_router && ini_is_kind(section, "server") && routing_is_storage_key(entry->key))
            continue;
        /* The real server's state must be neither taken nor replaced with a benchmark's values. */
        if (strcmp(entry->key, "state_file") != 0 && (keeps_access || !is_access_key(entry->key)))
            ini_write_entry(out, entry->key, entry->value);
    }
}

/* Writes one replica's addresses, and returns those of the next. */
static const struct address *write_addresses(const struct ini *file,
                                             const struct address *addresses, FILE *out)
{
    if (!ini_first(file, "tenant"))
        fprintf(out, "address = %s\n", address_format(addresses++).text);
    for (size_t i = 0; i < file->section_count; i++) {
        if (ini_is_kind(&file->sections[i], "tenant"))
            fprintf(out, "address.%s = %s\n", file->sections[i].name,
                    address_format(addresses++).text);
    }
    return addresses;
}

static char *rewrite(const struct ini *file, bool keeps_access, const struct address *replicas)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = allocated(open_memstream(&text, &size));
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_section *section = &file->sections[i];
        if (ini_is_kind(section, "flow") || ini_is_kind(section, "run"))
            continue;
        copy_section(section, keeps_access, replicas != NULL, out);
        if (ini_is_kind(section, "tenant") && !(keeps_access && ini_find(section, "listen")))
            fputs("listen = 127.0.0.1:0\n", out);
        if (replicas && ini_is_kind(section, "replica"))
            replicas = write_addresses(file, replicas, out);
    }
    fclose(out);
    return allocated(text);
}

bool server_config_requires_auth(const struct config *config)
{
    const struct settings *settings = &config->settings;
    bool requires_auth = settings->sasl || settings->auth_file || settings->tls.is_used;
    for (size_t i = 0; i < config->tenant_count; i++)
        requires_auth = requires_auth || config->tenants[i].identified_by != IDENT_NONE;
    return requires_auth;
}

char *server_config_for_cache(const struct scenario *scenario, const struct ini *file)
{
    return rewrite(file, !server_config_requires_auth(&scenario->config), NULL);
}

char *server_config_for_router(const struct ini *file, const struct address *replicas)
{
    return rewrite(file, false, replicas);
}

char *server_config_for_replica(const struct scenario *scenario, const struct replica *replica)
{
    const char *file = scenario->replica_files[replica - scenario->replication->replicas];
    if (file)
        return allocated(strdup(file));
    struct local_cache_config list = local_cache_list_config(
        scenario_replica_charge(scenario, replica), replica->budget.amount,
        replication_policy_name(replica->policy), scenario->config.settings.item_max);
    return allocated(strdup(list.text));
}
