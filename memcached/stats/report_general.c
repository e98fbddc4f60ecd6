/* Plain `stats`. */
#include <event2/event.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "config.h"
#include "memcached/stats/groups.h"
#include "memcached/stats/sinks.h"

/* Tools expect all of memcached's names. These are 0 unless the backend has given them: most count
 * the work of parts that only memcached has. */
/* clang-format off */
static const char *const zero_by_default[] = {
    "bytes", "curr_items", "total_items", "limit_maxbytes", "evictions", "reclaimed",
    "expired_unfetched", "evicted_unfetched", "evicted_active",
    "hash_power_level", "hash_bytes", "hash_is_expanding",
    "response_obj_oom", "response_obj_count", "response_obj_bytes", "reserved_fds",
    "read_buf_count", "read_buf_bytes", "read_buf_bytes_free", "read_buf_oom",
    "slab_reassign_rescues", "slab_reassign_chunk_rescues", "slab_reassign_evictions_nomem",
    "slab_reassign_inline_reclaim", "slab_reassign_busy_items", "slab_reassign_busy_deletes",
    "slab_reassign_running", "slabs_moved", "slab_global_page_pool",
    "lru_crawler_running", "lru_crawler_starts", "crawler_reclaimed", "crawler_items_checked",
    "lru_maintainer_juggles", "lrutail_reflocked", "lru_bumps_dropped", "direct_reclaims",
    "moves_to_cold", "moves_to_warm", "moves_within_lru",
    "log_worker_dropped", "log_worker_written", "unexpected_napi_ids", "round_robin_fallback",
};
/* clang-format on */

static void put_seconds(struct stat_sink *sink, const char *name, struct timeval time)
{
    char text[sizeof "-9223372036854775808.-9223372036854775808"];
    snprintf(text, sizeof text, "%lld.%06ld", (long long)time.tv_sec, (long)time.tv_usec);
    sink->put(sink, name, text);
}

static void report_process(const struct report *report, struct stat_sink *sink)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);

    sink_put_number(sink, "pid", (uint64_t)getpid());
    sink_put_number(sink, "uptime", stats_uptime_seconds(report->stats));
    sink_put_number(sink, "time", (uint64_t)clock_unix_seconds());
    sink->put(sink, "version", MEMCACHED_VERSION);
    sink->put(sink, "mcdos_version", PACKAGE_VERSION);
    sink->put(sink, "libevent", event_get_version());
    sink_put_number(sink, "pointer_size", sizeof(void *) * CHAR_BIT);
    put_seconds(sink, "rusage_user", usage.ru_utime);
    put_seconds(sink, "rusage_system", usage.ru_stime);
    sink_put_number(sink, "threads", report->settings->threads);
    sink_put_number(sink, "max_connections", report->settings->max_connections);
    sink_put_number(sink, "log_lines_lost", log_lines_lost());
}

static void report_counters(const struct report *report, struct stat_sink *sink)
{
    uint64_t sums[COUNTER_COUNT];
    stats_sum(report->stats, report->tenant, sums);
    for (unsigned counter = 0; counter < COUNTER_COUNT; counter++) {
        const char *name = counter_descriptions[counter].name;
        if (report->settings->tls.is_used || strncmp(name, "ssl_", strlen("ssl_")) != 0)
            sink_put_number(sink, name, sums[counter]);
    }
    if (report->settings->tls.is_used)
        sink_put_number(sink, "time_since_server_cert_refresh",
                        stats_certificate_seconds(report->stats));
    sink_put_number(sink, "connection_structures", sums[COUNTER_CURR_CONNECTIONS]);
    sink_put_number(sink, "accepting_conns", sums[COUNTER_LISTENERS_PAUSED] == 0);
}

void report_general(const struct report *report, struct stat_sink *sink)
{
    struct once_sink once;
    sink = once_sink_open(&once, sink);
    report_process(report, sink);
    report_counters(report, sink);
    report->ctx->backend->stats(report->ctx, report->tenant, "", sink);
    for (size_t i = 0; i < sizeof zero_by_default / sizeof *zero_by_default; i++)
        sink->put(sink, zero_by_default[i], "0");
}
