#include "patches/metrics/exposition.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "base/log.h"
#include "config.h"

#define PREFIX "mcdos_"
#define MICROSECONDS "_us"

enum {
    NAME_MAX_BYTES = 128,
    US_PER_SECOND = 1000000,
};

struct exposition {
    struct metric_sink sink; /* first, so that a pointer to it can be cast to this struct */
    struct evbuffer *page;
    char name[NAME_MAX_BYTES];
    bool in_millionths; /* the samples are; Prometheus wants seconds */
    bool failed;
};

__attribute__((format(printf, 2, 3))) static void print(struct exposition *exposition,
                                                        const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    exposition->failed |= evbuffer_add_vprintf(exposition->page, format, arguments) < 0;
    va_end(arguments);
}

static void print_escaped(struct exposition *exposition, const char *text, const char *special)
{
    while (*text != '\0') {
        const size_t plain = strcspn(text, special);
        print(exposition, "%.*s", (int)plain, text);
        text += plain;
        if (*text != '\0') {
            print(exposition, "\\%c", *text == '\n' ? 'n' : *text);
            text++;
        }
    }
}

static void begin(struct metric_sink *sink, const char *name, enum metric_type type,
                  const char *help)
{
    static const char *const types[] = {
        [METRIC_COUNTER] = "counter",
        [METRIC_GAUGE] = "gauge",
        [METRIC_RATIO] = "gauge",
        [METRIC_HISTOGRAM] = "histogram",
    };
    struct exposition *exposition = (struct exposition *)sink;
    const char *unit = strrchr(name, '_');
    const bool is_time = unit != NULL && strcmp(unit, MICROSECONDS) == 0;
    exposition->in_millionths = is_time || type == METRIC_RATIO;
    snprintf(exposition->name, sizeof exposition->name, PREFIX "%.*s%s%s",
             is_time ? (int)(unit - name) : (int)strlen(name), name, is_time ? "_seconds" : "",
             type == METRIC_COUNTER ? "_total" : "");

    print(exposition, "# HELP %s ", exposition->name);
    print_escaped(exposition, help, "\\\n");
    print(exposition, "\n# TYPE %s %s\n", exposition->name, types[type]);
}

static void put_with(struct metric_sink *sink, struct sample sample, const char *label,
                     const char *value)
{
    struct exposition *exposition = (struct exposition *)sink;
    print(exposition, "%s%s", exposition->name, sample.suffix != NULL ? sample.suffix : "");
    if (sample.label != NULL) {
        print(exposition, "{%s=\"", sample.label);
        print_escaped(exposition, sample.label_value, "\\\n\"");
        if (label != NULL)
            print(exposition, "\",%s=\"%s", label, value);
        print(exposition, "\"}");
    }
    const bool is_count = sample.suffix != NULL && strcmp(sample.suffix, "_sum") != 0;
    if (exposition->in_millionths && !is_count)
        print(exposition, " %" PRIu64 ".%06" PRIu64 "\n", sample.value / US_PER_SECOND,
              sample.value % US_PER_SECOND);
    else
        print(exposition, " %" PRIu64 "\n", sample.value);
}

static void put(struct metric_sink *sink, struct sample sample)
{
    put_with(sink, sample, NULL, NULL);
}

static uint64_t microseconds(struct timeval time)
{
    return (uint64_t)time.tv_sec * US_PER_SECOND + (uint64_t)time.tv_usec;
}

static void put_process_metrics(struct metric_sink *sink, const struct stats *stats,
                                const struct settings *settings)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);

    begin(sink, "build_info", METRIC_GAUGE, "Always 1; the label is the version");
    put(sink, (struct sample){NULL, "version", PACKAGE_VERSION, 1});
    begin(sink, "uptime_seconds", METRIC_GAUGE, "Time since the start");
    put(sink, (struct sample){.value = stats_uptime_seconds(stats)});
    begin(sink, "cpu" MICROSECONDS, METRIC_COUNTER, "Processor time used");
    put(sink, (struct sample){NULL, "mode", "user", microseconds(usage.ru_utime)});
    put(sink, (struct sample){NULL, "mode", "system", microseconds(usage.ru_stime)});
    begin(sink, "max_connections", METRIC_GAUGE, "The limit on connections");
    put(sink, (struct sample){.value = settings->max_connections});
    begin(sink, "log_lines_lost", METRIC_COUNTER, "Lines that the log could not take");
    put(sink, (struct sample){.value = log_lines_lost()});
}

static void put_reloads_and_expiry(struct metric_sink *sink, const struct server *server)
{
    const struct reload_counts reloads = server_reload_counts(server);
    begin(sink, "reloads", METRIC_COUNTER, "Reloads tried");
    put(sink, (struct sample){.value = reloads.attempts});
    begin(sink, "reload_failures", METRIC_COUNTER, "Reloads that failed, and so changed nothing");
    put(sink, (struct sample){.value = reloads.failures});
    begin(sink, "last_reload_successful", METRIC_GAUGE, "0 from a failed reload until a good one");
    put(sink, (struct sample){.value = !reloads.last_failed});
    const int64_t expiry = server_certificate_expiry(server);
    if (expiry > 0) {
        begin(sink, "certificate_expiry_timestamp_seconds", METRIC_GAUGE,
              "When the first certificate of the served chain expires");
        put(sink, (struct sample){.value = (uint64_t)expiry});
    }
}

static void put_serve_times(struct metric_sink *sink, const struct serve_times *times,
                            const struct tenant *tenant)
{
    const struct serve_histogram histogram = serve_times_histogram(times, tenant->number);
    uint64_t count = 0;
    for (unsigned i = 0; i <= SERVE_BOUNDS; i++) {
        char bound[16] = "+Inf";
        if (i < SERVE_BOUNDS)
            snprintf(bound, sizeof bound, "%.7g",
                     (double)(SERVE_FIRST_BOUND_US << i) / US_PER_SECOND);
        count += histogram.buckets[i];
        put_with(sink, (struct sample){"_bucket", "tenant", tenant->name, count}, "le", bound);
    }
    put(sink, (struct sample){"_sum", "tenant", tenant->name, histogram.sum_us});
    put(sink, (struct sample){"_count", "tenant", tenant->name, count});
}

/* The admin listener is no tenant, so its sample has no label. */
static void put_counter(struct metric_sink *sink, const struct stats *stats,
                        const struct config *config, enum counter_id counter)
{
    const struct counter_description *description = &counter_descriptions[counter];
    begin(sink, description->name, description->kind == KIND_GAUGE ? METRIC_GAUGE : METRIC_COUNTER,
          description->help);
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct tenant *tenant = &config->tenants[i];
        const uint64_t value = stats_lifetime_total(stats, tenant->number, counter);
        put(sink, (struct sample){NULL, "tenant", tenant->name, value});
    }
    if (config->admin != NULL)
        put(sink, (struct sample){.value = stats_lifetime_total(stats, TENANT_ALL, counter)});
}

bool exposition_write_server(struct evbuffer *page, struct server *server,
                             const struct config *config, bool is_ready)
{
    const struct stats *stats = server_stats(server);
    struct exposition exposition = {.sink = {begin, put, put_with}, .page = page};
    put_process_metrics(&exposition.sink, stats, &config->settings);
    begin(&exposition.sink, "ready", METRIC_GAUGE, "0 while the state file is loaded or saved");
    put(&exposition.sink, (struct sample){.value = is_ready});
    put_reloads_and_expiry(&exposition.sink, server);
    begin(&exposition.sink, "serve_time" MICROSECONDS, METRIC_HISTOGRAM,
          "Time from finding requests to writing their replies");
    for (size_t i = 0; i < config->tenant_count; i++)
        put_serve_times(&exposition.sink, stats_serve_times(stats), &config->tenants[i]);
    for (enum counter_id counter = 0; counter < COUNTER_COUNT; counter++)
        put_counter(&exposition.sink, stats, config, counter);
    return !exposition.failed;
}

bool exposition_write_backend(struct evbuffer *page, struct backend_ctx *ctx)
{
    struct exposition exposition = {.sink = {begin, put, put_with}, .page = page};
    if (ctx->backend->metrics != NULL)
        ctx->backend->metrics(ctx, &exposition.sink);
    return !exposition.failed;
}
