#include "proxy-sim/commands/trace_report.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "proxy-sim/commands/table.h"
#include "proxy-sim/trace/amount.h"
#include "proxy-sim/trace/client_map.h"

enum {
    JSON_STEP = CURVE_POINTS_PER_DOUBLING / 8,
    CLIENT_ROWS_MAX = 20,
    SAMPLED_OBJECTS_MIN = 400,
};

static double ratio(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : NAN;
}

static size_t client_count(const struct trace_run *run)
{
    return trace_client_count(run->stream.reader);
}

static uint64_t misses_at(const struct curve *curve, uint64_t capacity)
{
    return (uint64_t)curve_misses(curve, (double)capacity);
}

static double curve_ratio(const struct trace_run *run, uint64_t misses)
{
    return ratio(misses, misses > run->curve_reads ? misses : run->curve_reads);
}

/* The curve is shown at every `step`th point, from the capacity that holds the longest object to
 * the curve's end. Returns the capacity that follows `previous`: pass 0 for the first, and get 0
 * after the last. */
static uint64_t next_capacity(const struct curve *curve, uint64_t previous, size_t step)
{
    if (previous >= curve_end(curve))
        return 0;
    size_t point = curve_point(previous < curve->longest ? curve->longest : previous + 1);
    if (point <= CURVE_POINTS_PER_DOUBLING && step == CURVE_POINTS_PER_DOUBLING)
        while ((point & (point - 1)) != 0)
            point++;
    else if (point > CURVE_POINTS_PER_DOUBLING)
        point = (point + step - 1) / step * step;
    return curve_capacity(point);
}

static uint64_t object_count(const struct curve *curve)
{
    return (uint64_t)((double)curve->table.count / curve->sample);
}

/* Whether --sample leaves some cache room for too few objects of the mean size that is read. */
static bool is_sample_small(const struct trace_run *run)
{
    if (run->stream.sampled_requests == run->stream.totals.requests)
        return false;
    for (size_t i = 0; i < run->cache_count; i++) {
        const struct read_counts total = replayer_total(&run->caches[i].replayer);
        const double length = run->charge == CHARGE_COUNT ? 1 : ratio(total.bytes, total.reads);
        if ((double)run->caches[i].capacity * trace_shape(run->stream.reader).sample <
            SAMPLED_OBJECTS_MIN * length)
            return true;
    }
    return false;
}

struct warning {
    char text[2048]; /* empty: none */
};

static struct warning warning_of(const struct trace_run *run)
{
    const char *const parts[] = {
        !run->is_sized && run->charge != CHARGE_COUNT
            ? "it has no sizes, so every value counts as one byte; --size gives another"
            : NULL,
        trace_warning(run->stream.reader),
        is_sample_small(run) ? "the sample leaves a cache room for few objects, so its miss ratio "
                               "is rough; raise --sample"
                             : NULL,
    };
    struct warning warning = {""};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        const size_t length = strlen(warning.text);
        if (parts[i])
            snprintf(warning.text + length, sizeof warning.text - length, "%s%s",
                     length > 0 ? "; and " : "", parts[i]);
    }
    return warning;
}

static void print_counts(struct read_counts counts, FILE *out)
{
    fprintf(out, "  %12" PRIu64 "  %12" PRIu64, counts.reads, counts.misses);
    table_ratio(out, ratio(counts.misses, counts.reads), 10);
    table_ratio(out, ratio(counts.missed_bytes, counts.bytes), 15);
    fputc('\n', out);
}

static void print_caches(const struct trace_run *run, FILE *out)
{
    const size_t clients = client_count(run);
    const bool shows_clients = clients > 1 && clients <= CLIENT_ROWS_MAX;
    int width = table_wider(0, "policy");
    for (size_t i = 0; shows_clients && i < clients; i++)
        width = table_wider(width, client_map_tenant_name(run->stream.reader, i).text);
    fprintf(out, "\n%-*s  %10s  %12s  %12s  miss ratio  byte miss ratio\n", width + 2, "policy",
            "capacity", "reads", "misses");
    double grace_percent = NAN;
    for (const struct simulated_cache *cache = run->caches; cache < run->caches + run->cache_count;
         cache++) {
        fprintf(out, "%-*s  %10s", width + 2, cache->policy ? cache->policy : "mixed",
                amount_text(cache->capacity, run->charge).text);
        print_counts(replayer_total(&cache->replayer), out);
        if (!isnan(cache->grace_percent))
            grace_percent = cache->grace_percent;
        for (size_t i = 0; shows_clients && i < clients; i++) {
            fprintf(out, "  %-*s  %10s", width, client_map_tenant_name(run->stream.reader, i).text,
                    "");
            print_counts(cache->replayer.counts[i], out);
        }
    }
    if (!isnan(grace_percent))
        fprintf(out, "\nadaptive has a grace of %g%%.\n", grace_percent);
    if (clients > 1)
        fprintf(out, "\n%zu clients, under mode = %s%s.\n", clients, config_mode_names[run->mode],
                shows_clients ? "" : "; --json lists them");
}

static void print_curve(const struct trace_run *run, FILE *out)
{
    const struct curve *curve = &run->curve;
    fprintf(out, "\nOne lru list%s%s:\n%10s  %12s  miss ratio\n",
            curve->inexact_reason ? ", not exactly, since " : "",
            curve->inexact_reason ? curve->inexact_reason : "", "capacity", "misses");
    for (uint64_t capacity = 0;
         (capacity = next_capacity(curve, capacity, CURVE_POINTS_PER_DOUBLING)) != 0;) {
        fprintf(out, "%10s  %12" PRIu64, amount_text(capacity, run->charge).text,
                misses_at(curve, capacity));
        table_ratio(out, curve_ratio(run, misses_at(curve, capacity)), 10);
        fputc('\n', out);
    }
    fprintf(out, "\n%" PRIu64 " objects", object_count(curve));
    if (run->charge != CHARGE_COUNT)
        fprintf(out, ", of %s in all", units_size(curve->total_length).text);
    if (!isnan(run->fit.exponent))
        fprintf(out, ". The first %zu ranks fit a Zipf exponent of %.3f", run->fit.ranks,
                run->fit.exponent);
    if (!isnan(run->fit.r_squared))
        fprintf(out, " (R squared %.3f)", run->fit.r_squared);
    fputs(".\n", out);
}

void trace_report_print(const struct trace_run *run, FILE *out)
{
    const struct trace_totals *totals = &run->stream.totals;
    fprintf(out, "%" PRIu64 " requests, in the format %s", totals->requests,
            trace_format_names[trace_shape(run->stream.reader).format]);
    if (totals->reads < totals->requests)
        fprintf(out, ": %" PRIu64 " reads, %" PRIu64 " writes and %" PRIu64 " deletes",
                totals->reads, totals->writes, totals->deletes);
    fputs(".\n", out);
    if (trace_unused_columns(run->stream.reader))
        fprintf(out, "Columns not used: %s.\n", trace_unused_columns(run->stream.reader));
    const double sample = trace_shape(run->stream.reader).sample;
    if (sample < 1)
        fprintf(out,
                "%s %g%% of the keys. Reads and misses are for those, and all else for the "
                "whole.\n",
                run->stream.sampled_requests < totals->requests ? "The sample has" : "It has",
                100 * sample);
    if (run->stream.warmup_requests > 0)
        fprintf(out, "The first %" PRIu64 " only warm the cache up.\n",
                ttl_stream_warmup(&run->stream));
    if (run->cache_count > 0)
        print_caches(run, out);
    if (run->has_curve)
        print_curve(run, out);
    const struct warning warning = warning_of(run);
    if (warning.text[0] != '\0')
        fprintf(out, "\nWarning: %s.\n", warning.text);
}

static json_t *with_counts(json_t *object, struct read_counts counts)
{
    object = json_with(object, "reads", json_of_count(counts.reads));
    object = json_with(object, "misses", json_of_count(counts.misses));
    object = json_with(object, "shared_hits", json_of_count(counts.shared_hits));
    object = json_with(object, "miss_ratio", json_of_real(ratio(counts.misses, counts.reads)));
    return json_with(object, "byte_miss_ratio",
                     json_of_real(ratio(counts.missed_bytes, counts.bytes)));
}

static json_t *with_cache(json_t *object, const struct trace_run *run,
                          const struct simulated_cache *cache)
{
    object = json_with(object, "policy", json_of_text(cache->policy));
    object = json_with(object, "grace", json_of_real(cache->grace_percent / 100));
    object = json_with(object, "capacity", json_of_count(cache->capacity));
    object = with_counts(object, replayer_total(&cache->replayer));
    json_t *tenants = json_object();
    for (size_t i = 0; i < client_count(run); i++)
        tenants = json_with(tenants, trace_client_name(run->stream.reader, i),
                            with_counts(json_object(), cache->replayer.counts[i]));
    return json_with(object, "tenants", tenants);
}

static json_t *with_curve(json_t *root, const struct trace_run *run)
{
    const struct curve *curve = &run->curve;
    json_t *points = json_array();
    for (uint64_t capacity = 0; (capacity = next_capacity(curve, capacity, JSON_STEP)) != 0;) {
        const uint64_t misses = misses_at(curve, capacity);
        points = json_followed_by(points, json_pack("{sososo}", "capacity", json_of_count(capacity),
                                                    "misses", json_of_count(misses), "miss_ratio",
                                                    json_of_real(curve_ratio(run, misses))));
    }
    root = json_with(root, "objects", json_of_count(object_count(curve)));
    root = json_with(root, "total_length", json_of_count(curve->total_length));
    root = json_with(root, "zipf",
                     json_pack("{sososo}", "exponent", json_of_real(run->fit.exponent), "r_squared",
                               json_of_real(run->fit.r_squared), "ranks",
                               json_of_count(run->fit.ranks)));
    return json_with(root, "curve",
                     json_pack("{sbsoso}", "exact", !curve->inexact_reason, "warning",
                               json_of_text(curve->inexact_reason), "points", points));
}

json_t *trace_report_json(const struct trace_run *run)
{
    const struct trace_totals *totals = &run->stream.totals;
    json_t *root = json_pack("{ssssssss}", "command", "mcdos-sim trace", "format",
                             trace_format_names[trace_shape(run->stream.reader).format], "charge",
                             config_charge_name(run->charge), "mode", config_mode_names[run->mode]);
    root = json_with(root, "requests", json_of_count(totals->requests));
    root = json_with(root, "reads", json_of_count(totals->reads));
    root = json_with(root, "writes", json_of_count(totals->writes));
    root = json_with(root, "deletes", json_of_count(totals->deletes));
    root = json_with(root, "expiries", json_of_count(totals->expiries));
    root = json_with(root, "warmup", json_of_count(ttl_stream_warmup(&run->stream)));
    root = json_with(root, "sample", json_of_real(trace_shape(run->stream.reader).sample));
    root = json_with(root, "seconds", json_of_real(run->seconds));
    const struct warning warning = warning_of(run);
    root = json_with(root, "warning", json_of_text(warning.text[0] != '\0' ? warning.text : NULL));
    root =
        json_with(root, "unused_columns", json_of_text(trace_unused_columns(run->stream.reader)));
    if (run->cache_count > 0)
        root = with_cache(root, run, run->caches);
    json_t *caches = json_array();
    for (size_t i = 0; i < run->cache_count; i++)
        caches = json_followed_by(caches, with_cache(json_object(), run, &run->caches[i]));
    root = json_with(root, "runs", caches);
    return run->has_curve ? with_curve(root, run) : root;
}
