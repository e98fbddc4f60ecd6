#include "memcached/stats/report.h"

#include <event2/event.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "config.h"
#include "memcached/options/options.h"

enum {
    FIGURE_BYTES = 48
};

static void put_number(struct stat_sink *sink, const char *name, uint64_t number)
{
    char text[FIGURE_BYTES];
    snprintf(text, sizeof text, "%" PRIu64, number);
    sink->put(sink, name, text);
}

static void put_seconds(struct stat_sink *sink, const char *name, struct timeval time)
{
    char text[FIGURE_BYTES];
    snprintf(text, sizeof text, "%lld.%06ld", (long long)time.tv_sec, (long)time.tv_usec);
    sink->put(sink, name, text);
}

static void report_process(const struct report *report, struct stat_sink *sink)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);

    put_number(sink, "pid", (uint64_t)getpid());
    put_number(sink, "uptime", stats_uptime_seconds(report->stats));
    put_number(sink, "time", (uint64_t)clock_unix_seconds());
    sink->put(sink, "version", MEMCACHED_VERSION);
    sink->put(sink, "mcdos_version", PACKAGE_VERSION);
    sink->put(sink, "libevent", event_get_version());
    put_number(sink, "pointer_size", sizeof(void *) * CHAR_BIT);
    put_seconds(sink, "rusage_user", usage.ru_utime);
    put_seconds(sink, "rusage_system", usage.ru_stime);
    put_number(sink, "threads", report->settings->threads);
    put_number(sink, "max_connections", report->settings->max_connections);
}

static void report_counters(const struct report *report, struct stat_sink *sink)
{
    uint64_t sums[COUNTER_COUNT];
    stats_sum(report->stats, report->tenant, sums);
    for (unsigned counter = 0; counter < COUNTER_COUNT; counter++)
        put_number(sink, counter_descriptions[counter].name, sums[counter]);
    put_number(sink, "connection_structures", sums[COUNTER_CURR_CONNECTIONS]);
    put_number(sink, "accepting_conns", sums[COUNTER_LISTENERS_PAUSED] == 0);
}

/* The settings as they hold now and for this connection, under memcached's names. */
static void report_settings(const struct report *report, struct stat_sink *sink)
{
    struct settings settings = *report->settings;
    settings.port = report->port;
    settings.verbosity = log_verbosity();
    options_report(&settings, sink);
    sink->put(sink, "evictions", "on");
    sink->put(sink, "cas_enabled", "yes");
    sink->put(sink, "binding_protocol", "ascii");
    sink->put(sink, "maxconns_fast", "yes");
    sink->put(sink, "flush_enabled", report->may_flush ? "yes" : "no");
    put_number(sink, "connection_memory", settings.connection_memory);
}

bool report_group(const struct report *report, const char *group, struct stat_sink *sink)
{
    bool known = true;
    if (group[0] == '\0') {
        report_process(report, sink);
        report_counters(report, sink);
    } else if (strcmp(group, "settings") == 0) {
        report_settings(report, sink);
    } else if (strcmp(group, "reset") == 0) {
        stats_reset(report->stats, report->tenant);
    } else {
        known = false;
    }
    return report->lane->backend->report(report->lane, report->tenant, group, sink) || known;
}
