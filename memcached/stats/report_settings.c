/* `stats settings`: the current settings as this connection sees them, under memcached's names. */
#include "base/log.h"
#include "memcached/options/options.h"
#include "memcached/stats/groups.h"
#include "memcached/stats/sinks.h"

static struct settings current_settings(const struct report *report)
{
    const struct tenant_hooks *hooks = &stats_request_hooks(report->stats)->tenants[report->tenant];
    struct settings settings = *report->settings;
    backend_stat_number(report->ctx, "", "limit_maxbytes", &settings.memory);
    settings.port = report->port;
    settings.verbosity = log_verbosity();
    settings.flush_disabled |= !report->may_flush;
    settings.detail_enabled = atomic_load(&hooks->detail.is_on);
    settings.track_sizes = atomic_load(&hooks->sizes_enabled);
    return settings;
}

void report_settings(const struct report *report, struct stat_sink *sink)
{
    const struct settings settings = current_settings(report);
    options_report(&settings, sink);
    sink_put_number(sink, "watcher_logbuf_size", WATCHER_BUFFER_BYTES);
    report->ctx->backend->stats(report->ctx, report->tenant, "settings", sink);
}
