#include "proxy-sim/commands/trace_report.h"

#include <inttypes.h>
#include <math.h>

#include "proxy-sim/commands/table.h"
#include "proxy-sim/trace/amount.h"
#include "proxy-sim/trace/client_map.h"

enum {
    JSON_STEP = CURVE_POINTS_PER_DOUBLING / 8,
    CLIENT_ROWS_MAX = 20,
};

static double ratio(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : NAN;
}

static size_t client_count(const struct study *study)
{
    return trace_client_count(study->feed.reader);
}

static uint64_t misses_at(const struct curve *curve, uint64_t capacity)
{
    return (uint64_t)curve_misses(curve, (double)capacity);
}

/* The curve is shown at points `step` apart, from where it holds the longest object until it ends.
 * This is the capacity after `previous`, which starts at 0; and 0 after the last. */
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

static const char *warning_of(const struct study *study)
{
    if (!study->is_sized && study->charge != CHARGE_COUNT)
        return "it has no sizes, so every value counts as one byte; --size gives another";
    return trace_warning(study->feed.reader);
}

static void print_score(struct score score, FILE *out)
{
    fprintf(out, "  %12" PRIu64 "  %12" PRIu64, score.reads, score.misses);
    table_ratio(out, ratio(score.misses, score.reads), 10);
    table_ratio(out, ratio(score.missed_bytes, score.bytes), 15);
    fputc('\n', out);
}

static void print_runs(const struct study *study, FILE *out)
{
    const size_t clients = client_count(study);
    const bool shows_clients = clients > 1 && clients <= CLIENT_ROWS_MAX;
    int width = table_wider(0, "policy");
    for (size_t i = 0; shows_clients && i < clients; i++)
        width = table_wider(width, tenancy_name(study->feed.reader, i).text);
    fprintf(out, "\n%-*s  %10s  %12s  %12s  miss ratio  byte miss ratio\n", width + 2, "policy",
            "capacity", "reads", "misses");
    for (const struct study_run *run = study->runs; run < study->runs + study->run_count; run++) {
        fprintf(out, "%-*s  %10s", width + 2, run->policy ? run->policy : "mixed",
                amount_text(run->capacity, study->charge).text);
        print_score(player_total(&run->player, clients), out);
        for (size_t i = 0; shows_clients && i < clients; i++) {
            fprintf(out, "  %-*s  %10s", width, tenancy_name(study->feed.reader, i).text, "");
            print_score(run->player.scores[i], out);
        }
    }
    if (clients > 1)
        fprintf(out, "\n%zu clients, under mode = %s%s.\n", clients, config_mode_names[study->mode],
                shows_clients ? "" : "; --json lists them");
}

static void print_curve(const struct study *study, FILE *out)
{
    const struct curve *curve = &study->curve;
    fprintf(out, "\nOne lru list%s%s:\n%10s  %12s  miss ratio\n",
            curve->flaw ? ", not exactly, since " : "", curve->flaw ? curve->flaw : "", "capacity",
            "misses");
    for (uint64_t capacity = 0;
         (capacity = next_capacity(curve, capacity, CURVE_POINTS_PER_DOUBLING)) != 0;) {
        fprintf(out, "%10s  %12" PRIu64, amount_text(capacity, study->charge).text,
                misses_at(curve, capacity));
        table_ratio(out, ratio(misses_at(curve, capacity), curve->reads), 10);
        fputc('\n', out);
    }
    fprintf(out, "\n%zu objects", curve->notes.count);
    if (study->charge != CHARGE_COUNT)
        fprintf(out, ", of %s in all", units_size(curve->total_length).text);
    if (!isnan(study->fit.exponent))
        fprintf(out, ". The first %zu ranks fit a Zipf exponent of %.3f", study->fit.ranks,
                study->fit.exponent);
    if (!isnan(study->fit.r_squared))
        fprintf(out, " (R squared %.3f)", study->fit.r_squared);
    fputs(".\n", out);
}

void trace_report_print(const struct study *study, FILE *out)
{
    const struct feed_totals *totals = &study->feed.totals;
    fprintf(out, "%" PRIu64 " requests, in the format %s", totals->requests,
            trace_format_names[trace_shape(study->feed.reader).format]);
    if (totals->reads < totals->requests)
        fprintf(out, ": %" PRIu64 " reads, %" PRIu64 " writes and %" PRIu64 " deletes",
                totals->reads, totals->writes, totals->deletes);
    fputs(".\n", out);
    if (study->run_count > 0)
        print_runs(study, out);
    if (study->has_curve)
        print_curve(study, out);
    if (warning_of(study))
        fprintf(out, "\nWarning: %s.\n", warning_of(study));
}

static json_t *with_score(json_t *object, struct score score)
{
    object = json_with(object, "reads", json_of_count(score.reads));
    object = json_with(object, "misses", json_of_count(score.misses));
    object = json_with(object, "shared_hits", json_of_count(score.shared_hits));
    object = json_with(object, "miss_ratio", json_of_real(ratio(score.misses, score.reads)));
    return json_with(object, "byte_miss_ratio",
                     json_of_real(ratio(score.missed_bytes, score.bytes)));
}

static json_t *with_run(json_t *object, const struct study *study, const struct study_run *run)
{
    object = json_with(object, "policy", json_of_text(run->policy));
    object = json_with(object, "capacity", json_of_count(run->capacity));
    object = with_score(object, player_total(&run->player, client_count(study)));
    json_t *tenants = json_object();
    for (size_t i = 0; i < client_count(study); i++)
        tenants = json_with(tenants, trace_client_name(study->feed.reader, i),
                            with_score(json_object(), run->player.scores[i]));
    return json_with(object, "tenants", tenants);
}

static json_t *with_curve(json_t *root, const struct study *study)
{
    const struct curve *curve = &study->curve;
    json_t *points = json_array();
    for (uint64_t capacity = 0; (capacity = next_capacity(curve, capacity, JSON_STEP)) != 0;) {
        const uint64_t misses = misses_at(curve, capacity);
        points = json_followed_by(points, json_pack("{sososo}", "capacity", json_of_count(capacity),
                                                    "misses", json_of_count(misses), "miss_ratio",
                                                    json_of_real(ratio(misses, curve->reads))));
    }
    root = json_with(root, "objects", json_of_count(curve->notes.count));
    root = json_with(root, "total_length", json_of_count(curve->total_length));
    root = json_with(root, "zipf",
                     json_pack("{sososo}", "exponent", json_of_real(study->fit.exponent),
                               "r_squared", json_of_real(study->fit.r_squared), "ranks",
                               json_of_count(study->fit.ranks)));
    return json_with(root, "curve",
                     json_pack("{sbsoso}", "exact", !curve->flaw, "warning",
                               json_of_text(curve->flaw), "points", points));
}

json_t *trace_report_json(const struct study *study)
{
    const struct feed_totals *totals = &study->feed.totals;
    json_t *root =
        json_pack("{ssssssss}", "command", "mcdos-sim trace", "format",
                  trace_format_names[trace_shape(study->feed.reader).format], "charge",
                  config_charge_name(study->charge), "mode", config_mode_names[study->mode]);
    root = json_with(root, "requests", json_of_count(totals->requests));
    root = json_with(root, "reads", json_of_count(totals->reads));
    root = json_with(root, "writes", json_of_count(totals->writes));
    root = json_with(root, "deletes", json_of_count(totals->deletes));
    root = json_with(root, "expiries", json_of_count(totals->expiries));
    root = json_with(root, "seconds", json_of_real(study->seconds));
    root = json_with(root, "warning", json_of_text(warning_of(study)));
    if (study->run_count > 0)
        root = with_run(root, study, study->runs);
    json_t *runs = json_array();
    for (size_t i = 0; i < study->run_count; i++)
        runs = json_followed_by(runs, with_run(json_object(), study, &study->runs[i]));
    root = json_with(root, "runs", runs);
    return study->has_curve ? with_curve(root, study) : root;
}
