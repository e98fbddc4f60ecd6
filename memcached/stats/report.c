#include "memcached/stats/report.h"

#include <string.h>

#include "memcached/stats/groups.h"

static void reset(const struct report *report, struct stat_sink *sink)
{
    stats_reset(report->stats, report->tenant);
    report->ctx->backend->stats(report->ctx, report->tenant, "reset", sink);
}

/* Counting sizes needs a scan of the items, and only the text protocol can stream that reply. */
static void report_sizes_status(const struct report *report, struct stat_sink *sink)
{
    const bool is_on =
        atomic_load(&stats_request_hooks(report->stats)->tenants[report->tenant].sizes_enabled);
    sink->put(sink, "sizes_status", is_on ? "error" : "disabled");
    if (is_on)
        sink->put(sink, "sizes_error", "ask in the text protocol");
}

static bool report_keys(const struct report *report, struct stat_sink *sink)
{
    if (report->tenant == TENANT_ALL || report->settings->dumping_disabled)
        return false;
    top_keys_report(stats_top_keys(report->stats, report->tenant), sink);
    return true;
}

static const struct {
    const char *name;
    void (*put)(const struct report *report, struct stat_sink *sink); /* NULL: always empty */
} groups[] = {
    {"", report_general},
    {"settings", report_settings},
    {"slabs", report_slabs},
    {"items", report_items},
    {"reset", reset},
    {"extstore", NULL},
    {"sizes", report_sizes_status},
};

/* What shows a tenant's traffic is for that tenant alone, and for the admin listener. */
static bool is_private(const char *group)
{
    return strcmp(group, "keys") == 0 || strcmp(group, "curve") == 0;
}

bool report_is_per_tenant(const char *group)
{
    return is_private(group) || strcmp(group, "tenant") == 0 || strcmp(group, "bands") == 0;
}

bool report_group(const struct report *report, const char *group, struct stat_sink *sink)
{
    for (size_t i = 0; i < sizeof groups / sizeof *groups; i++) {
        if (strcmp(group, groups[i].name) != 0)
            continue;
        if (groups[i].put != NULL)
            groups[i].put(report, sink);
        return true;
    }
    if (report->by_prefix && is_private(group))
        return false;
    if (strcmp(group, "keys") == 0)
        return report_keys(report, sink);
    return report->ctx->backend->stats(report->ctx, report->tenant, group, sink);
}
