#include "proxy-sim/trace/client_map.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/parse/ini_line.h"
#include "base/utf8.h"

/* Whether the name can be written unchanged as a tenant's in a config. */
static bool can_be_tenant(const char *name)
{
    struct error ignored;
    bool can =
        name_check(name, &ignored) && !strpbrk(name, "[];#\"'=") && !ini_opening_quotes(name);
    for (; can && *name != '\0'; name++)
        can = utf8_space_length(name) == 0;
    return can;
}

/* Whether one of the first `count` clients has this name. */
static bool is_taken(const struct trace_reader *reader, size_t count, const char *name)
{
    for (size_t client = 0; client < count && client < TENANTS_MAX; client++)
        if (strcasecmp(name, trace_client_name(reader, client)) == 0)
            return true;
    return false;
}

struct tenant_name client_map_tenant_name(const struct trace_reader *reader, size_t client)
{
    const char *own = reader ? trace_client_name(reader, client) : "default";
    struct tenant_name name;
    if (!reader || (can_be_tenant(own) && !is_taken(reader, client, own))) {
        snprintf(name.text, sizeof name.text, "%s", own);
        return name;
    }
    snprintf(name.text, sizeof name.text, "client-%zu", client + 1);
    for (unsigned again = 2; is_taken(reader, trace_client_count(reader), name.text); again++)
        snprintf(name.text, sizeof name.text, "client-%zu.%u", client + 1, again);
    return name;
}

static void write_config(const struct client_map *map, const struct trace_reader *reader,
                         size_t count, FILE *out)
{
    fprintf(out, "[server]\nmemory = %" PRIu64 "\nmode = %s\ncharge = %s\n", map->memory,
            config_mode_names[map->mode], config_charge_name(map->charge));
    if (map->drops_orphans)
        fputs("keep_orphans = no\n", out);
    for (size_t i = 0; i < count; i++) {
        fprintf(out, "[tenant %s]\nbudget = %" PRIu64 "\n", client_map_tenant_name(reader, i).text,
                map->capacity / count + (i < map->capacity % count));
        if (!map->keyspace_of && (count > 1 || map->charge == CHARGE_FOOTPRINT))
            fputs("keyspace = trace\n", out);
        else if (map->keyspace_of && map->keyspace_of[i] > 0)
            fprintf(out, "keyspace = common-%u\n", map->keyspace_of[i]);
        if (map->policy)
            fprintf(out, "policy = %s\n", map->policy);
        if (map->grace_percent)
            fprintf(out, "grace = %.9f%%\n", *map->grace_percent);
    }
}

char *client_map_config(const struct client_map *map, const struct trace_reader *reader,
                        struct error *error)
{
    const size_t count = reader ? trace_client_count(reader) : 1;
    if (count > TENANTS_MAX) {
        error_set(error,
                  "the trace has %zu clients, and a server at most %d tenants; "
                  "--columns client=none makes them one",
                  count, TENANTS_MAX);
        return NULL;
    }
    if (map->capacity < count) {
        error_set(error, "a capacity of %" PRIu64 " cannot be divided among %zu clients",
                  map->capacity, count);
        return NULL;
    }
    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    if (out)
        write_config(map, reader, count, out);
    if (out && fclose(out) == 0)
        return text;
    free(text);
    error_set(error, "out of memory");
    return NULL;
}

bool client_map_match(const struct config *config, const struct trace_reader *reader,
                      uint16_t *tenant_of, struct error *error)
{
    for (size_t client = 0; client < trace_client_count(reader); client++) {
        const struct tenant_name name = client_map_tenant_name(reader, client);
        const struct tenant *tenant =
            config->tenant_count == 1 ? config->tenants : config_find_tenant(config, name.text);
        if (!tenant && trace_shape(reader).format == TRACE_RECORDING)
            tenant = config_find_tenant(config, trace_client_name(reader, client));
        if (!tenant)
            return error_set(error,
                             "%s: there is no [tenant %s] for the trace's client \"%s\"; add one, "
                             "or correct its name",
                             config->path, name.text, trace_client_name(reader, client));
        tenant_of[client] = tenant->number;
    }
    return true;
}
