#include "bench/ctl/snapshot.h"

#include <math.h>
#include <stdlib.h>

double number_in(const json_t *object, const char *name)
{
    const json_t *value = json_object_get(object, name);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

const char *text_in(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text != NULL ? text : "";
}

bool snapshot_has(const json_t *snapshot, const char *name, const char *text)
{
    return strcmp(text_in(json_object_get(snapshot, "server"), name), text) == 0;
}

json_t *group_by_prefix(json_t *stats)
{
    json_t *groups = json_object();
    const char *name;
    json_t *value;
    json_object_foreach (stats, name, value) {
        const char *colon = strrchr(name, ':');
        if (colon == NULL)
            continue;
        const size_t length = (size_t)(colon - name);
        if (json_object_getn(groups, name, length) == NULL)
            json_object_setn_new(groups, name, length, json_pack("{ss%}", "name", name, length));
        json_object_set(json_object_getn(groups, name, length), colon + 1, value);
    }
    return groups;
}

static void copy_as(json_t *to, const char *to_name, const json_t *from, const char *from_name)
{
    if (json_object_get(from, from_name) != NULL)
        json_object_set(to, to_name, json_object_get(from, from_name));
}

static json_t *whole_server_as_tenant(const json_t *general)
{
    static const char *const names[][2] = {
        {"budget", "limit_maxbytes"}, {"charged", "bytes"},     {"items", "curr_items"},
        {"list_hits", "get_hits"},    {"misses", "get_misses"}, {"evictions", "evictions"},
        {"total_items", "cmd_set"},
    };
    json_t *tenant = json_pack("{ss}", "name", "default");
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        copy_as(tenant, names[i][0], general, names[i][1]);
    return tenant;
}

enum reply {
    GENERAL,
    SETTINGS,
    TENANTS,
    TENANT,
    REPLICAS,
    REPLIES
};

static json_t *assemble(const struct remote *remote, json_t *const replies[REPLIES])
{
    static const char *const general[] = {
        "version", "mcdos_version", "uptime", "limit_maxbytes", "bytes", "curr_connections",
    };
    json_t *server = json_pack("{ss?}", "address", address_format(&remote->address).text);
    if (server == NULL) /* the path is not UTF-8 */
        server = json_object();
    for (size_t i = 0; i < sizeof general / sizeof *general; i++)
        copy_as(server, general[i], replies[GENERAL], general[i]);
    copy_as(server, "charge", replies[SETTINGS], "charge");
    copy_as(server, "mode", replies[SETTINGS], "mode");

    json_t *tenants = group_by_prefix(replies[TENANTS]);
    json_object_set_new(server, "listener",
                        json_string(json_object_size(tenants) > 0 ? "admin" : "tenant"));
    if (json_object_size(tenants) == 0) {
        json_t *tenant = *text_in(replies[TENANT], "name") != '\0'
                             ? json_incref(replies[TENANT])
                             : whole_server_as_tenant(replies[GENERAL]);
        json_object_set_new(tenants, text_in(tenant, "name"), tenant);
    }
    return json_pack("{sososo}", "server", server, "tenants", tenants, "replicas",
                     group_by_prefix(replies[REPLICAS]));
}

json_t *snapshot_take(struct remote *remote, struct error *error)
{
    remote_write(remote, "stats\r\nstats settings\r\nstats tenants\r\nstats tenant\r\n"
                         "stats replicas\r\n");
    json_t *replies[REPLIES];
    size_t count = 0;
    while (count < REPLIES && (replies[count] = remote_read_stats(remote, error)) != NULL)
        count++;
    json_t *snapshot = count == REPLIES ? assemble(remote, replies) : NULL;
    while (count > 0)
        json_decref(replies[--count]);
    return snapshot;
}

/* A counter that has fallen was reset, or its server restarted. NAN if either row lacks it. */
static double growth(const json_t *row, const json_t *earlier, const char *counter)
{
    const double now = number_in(row, counter);
    const double then = number_in(earlier, counter);
    return now < then ? now : now - then;
}

static void set_number(json_t *row, const char *name, double number)
{
    json_object_set_new(row, name, isfinite(number) ? json_real(number) : json_null());
}

static void add_tenant_rates(json_t *tenant, const json_t *earlier, double seconds)
{
    const double hits =
        growth(tenant, earlier, "list_hits") + fmax(growth(tenant, earlier, "shared_hits"), 0);
    const double reads = hits + growth(tenant, earlier, "misses");
    set_number(tenant, "reads_per_second", reads / seconds);
    set_number(tenant, "writes_per_second", growth(tenant, earlier, "total_items") / seconds);
    set_number(tenant, "evictions_per_second", growth(tenant, earlier, "evictions") / seconds);
    set_number(tenant, "hit_ratio", hits / reads);
    const double all_hits =
        number_in(tenant, "list_hits") + fmax(number_in(tenant, "shared_hits"), 0);
    set_number(tenant, "total_hit_ratio", all_hits / (all_hits + number_in(tenant, "misses")));
}

void snapshot_add_rates(json_t *snapshot, const json_t *earlier, double seconds)
{
    const char *name;
    json_t *row;
    json_object_foreach (json_object_get(snapshot, "tenants"), name, row)
        add_tenant_rates(row, json_object_get(json_object_get(earlier, "tenants"), name), seconds);
    json_object_foreach (json_object_get(snapshot, "replicas"), name, row) {
        const json_t *before = json_object_get(json_object_get(earlier, "replicas"), name);
        set_number(row, "reads_per_second", growth(row, before, "reads") / seconds);
        set_number(row, "writes_per_second", growth(row, before, "writes") / seconds);
        set_number(row, "hit_ratio", growth(row, before, "hits") / growth(row, before, "reads"));
    }
}

static json_t *ask(struct remote *remote, const json_t *snapshot, const json_t *tenant,
                   const char *group, struct error *error)
{
    if (snapshot_has(snapshot, "listener", "admin"))
        remote_write(remote, "stats %s %s\r\n", group, text_in(tenant, "name"));
    else
        remote_write(remote, "stats %s\r\n", group);
    return remote_read_stats(remote, error);
}

bool snapshot_add_curve(struct remote *remote, const json_t *snapshot, json_t *tenant,
                        struct error *error)
{
    if (json_object_get(tenant, "curve") != NULL)
        return true;
    json_t *stats = ask(remote, snapshot, tenant, "curve", error);
    if (stats == NULL)
        return false;
    json_t *curve = json_array();
    json_int_t last = 0;
    const char *name;
    json_t *value;
    json_object_foreach (stats, name, value) {
        const json_int_t budget = strtoll(name, NULL, 10);
        if (budget <= last || !json_is_number(value))
            continue;
        json_array_append_new(curve, json_pack("{sIsf}", "budget", budget, "miss_ratio",
                                               fmin(fmax(json_number_value(value), 0), 1)));
        last = budget;
    }
    json_object_set_new(tenant, "curve", curve);
    json_decref(stats);
    return true;
}

bool snapshot_add_keys(struct remote *remote, const json_t *snapshot, json_t *tenant,
                       struct error *error)
{
    if (json_object_get(tenant, "hot_keys") != NULL)
        return true;
    json_t *stats = ask(remote, snapshot, tenant, "keys", error);
    if (stats == NULL)
        return false;
    json_t *ranks = group_by_prefix(stats);
    json_t *hot = json_array();
    json_t *large = json_array();
    const char *name;
    json_t *rank;
    json_object_foreach (ranks, name, rank) {
        json_object_del(rank, "name");
        json_array_append(strncmp(name, "hot:", strlen("hot:")) == 0 ? hot : large, rank);
    }
    json_object_set_new(tenant, "hot_keys", hot);
    json_object_set_new(tenant, "large_keys", large);
    json_decref(ranks);
    json_decref(stats);
    return true;
}
