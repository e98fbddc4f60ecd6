#include "bench/overhead/summary.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"
#include "bench/overhead/setting.h"
#include "proxy-sim/commands/json.h"

/* The paper's table 9 and figure 2. */
#define PAPER_SET_TIME_RATIO (474.0 / 412.0)
#define PAPER_BEYOND_ONE 0.16

enum {
    CDF_POINTS = 200
};

static double mean_us(const struct measurement *measured)
{
    return histogram_mean(&measured->sets) / NS_PER_US;
}

static double deviation_us(const struct measurement *measured)
{
    return histogram_deviation(&measured->sets) / NS_PER_US;
}

static double percentile_us(const struct measurement *measured, double percent)
{
    return (double)histogram_percentile(&measured->sets, percent) / NS_PER_US;
}

static double cpu_per_set_us(const struct measurement *measured)
{
    return measurement_ratio(measured->set_cpu_ns, measured->sets.count) / NS_PER_US;
}

static double cpu_per_request_us(const struct measurement *measured)
{
    return measurement_ratio(measured->cpu_ns, measurement_total(measured).requests) / NS_PER_US;
}

static double ratio_of(const struct race *race, double (*figure)(const struct measurement *))
{
    return figure(race->measured[CONTENDER_MCDOS]) / figure(race->measured[CONTENDER_MEMCACHED]);
}

static double beyond_one(const struct race *race)
{
    return measurement_ratio(ripples_beyond_one(&race->ripples), race->ripples.writes);
}

static void print_row(const char *name, double ours, double theirs, FILE *out)
{
    fprintf(out, "%-26s %10.1f %10.1f %7.2f\n", name, ours, theirs, ours / theirs);
}

static void print_times(const struct race *race, FILE *out)
{
    static const double percents[] = {10, 50, 90, 99, 99.9};
    const struct measurement *ours = race->measured[CONTENDER_MCDOS];
    const struct measurement *theirs = race->measured[CONTENDER_MEMCACHED];
    fprintf(out, "%-26s %10s %10s %7s\n", "", "mcdos", "memcached", "ratio");
    fprintf(out, "%-26s %10" PRIu64 " %10" PRIu64 "\n", "sets", ours->sets.count,
            theirs->sets.count);
    print_row("set time, mean (us)", mean_us(ours), mean_us(theirs), out);
    print_row("  standard deviation", deviation_us(ours), deviation_us(theirs), out);
    for (size_t i = 0; i < sizeof percents / sizeof *percents; i++) {
        char name[16];
        snprintf(name, sizeof name, "  p%g", percents[i]);
        print_row(name, percentile_us(ours, percents[i]), percentile_us(theirs, percents[i]), out);
    }
    print_row("server CPU a set (us)", cpu_per_set_us(ours), cpu_per_set_us(theirs), out);
    print_row("server CPU a request (us)", cpu_per_request_us(ours), cpu_per_request_us(theirs),
              out);
    fprintf(out, "\nThe paper's server takes %.2f times memcached's mean set time.\n\n",
            PAPER_SET_TIME_RATIO);
}

static void print_ripples(const struct race *race, FILE *out)
{
    const struct ripples *ripples = &race->ripples;
    fprintf(out, "%-26s %10s %10s\n", "evictions by a set, up to", "sets", "share");
    uint64_t fewer = 0;
    for (size_t i = 0; i < ripples->bucket_count && fewer < ripples->writes; i++) {
        uint64_t sets = ripples->buckets[i].writes - fewer;
        fprintf(out, "%-26s %10" PRIu64 " %9.2f%%\n", ripples->buckets[i].most, sets,
                100 * measurement_ratio(sets, ripples->writes));
        fewer += sets;
    }
    fprintf(out,
            "\n%.1f%% of the sets of mcdos evicted more than one item; the paper has %.0f%%.\n",
            100 * beyond_one(race), 100 * PAPER_BEYOND_ONE);
}

void overhead_print(const struct race *race, FILE *out)
{
    const struct scenario *scenario = race->scenario;
    fprintf(out, "%zu tenants share %" PRIu64 " objects of %d kB in %s: %" PRIu64 " requests\n\n",
            scenario->config.tenant_count, scenario->catalogs[0].objects,
            SETTING_OBJECT_BYTES / 1000, units_size(scenario->config.settings.memory).text,
            scenario->run.requests);
    print_times(race, out);
    print_ripples(race, out);
}

static json_t *cdf_json(const struct measurement *measured)
{
    json_t *points = json_array();
    for (int i = 1; i <= CDF_POINTS; i++) {
        double part = (double)i / CDF_POINTS;
        json_array_append_new(points, json_pack("[ff]", percentile_us(measured, 100 * part), part));
    }
    return points;
}

static json_t *server_json(const struct measurement *measured)
{
    /* clang-format off */
    return json_pack("{sI sI sI so so so so so}",
        "sets", (json_int_t)measured->sets.count,
        "refused_sets", (json_int_t)measured->refused_sets,
        "evictions", (json_int_t)measured->evictions,
        "set_latency_us", histogram_json(&measured->sets),
        "set_latency_deviation_us", json_of_real(deviation_us(measured)),
        "set_latency_cdf", cdf_json(measured),
        "cpu_per_set_us", json_of_real(cpu_per_set_us(measured)),
        "cpu_per_request_us", json_of_real(cpu_per_request_us(measured)));
    /* clang-format on */
}

static json_t *ripples_json(const struct race *race)
{
    const struct ripples *ripples = &race->ripples;
    json_t *buckets = json_object();
    for (size_t i = 0; i < ripples->bucket_count; i++)
        json_object_set_new(buckets, ripples->buckets[i].most,
                            json_of_count(ripples->buckets[i].writes));
    /* clang-format off */
    return json_pack("{sI sI so so}",
        "sets", (json_int_t)ripples->writes,
        "evictions", (json_int_t)ripples->evictions,
        "at_most", buckets,
        "beyond_one", json_of_real(beyond_one(race)));
    /* clang-format on */
}

json_t *overhead_json(const struct race *race)
{
    const struct scenario *scenario = race->scenario;
    json_t *servers = json_object();
    for (size_t who = 0; who < CONTENDERS; who++)
        json_object_set_new(servers, contender_names[who], server_json(race->measured[who]));
    /* clang-format off */
    return json_pack("{ss sI sI si sI sI so so so so s{sf sf}}",
        "command", "mcdos-bench overhead",
        "tenants", (json_int_t)scenario->config.tenant_count,
        "objects", (json_int_t)scenario->catalogs[0].objects,
        "object_bytes", SETTING_OBJECT_BYTES,
        "memory", (json_int_t)scenario->config.settings.memory,
        "requests", (json_int_t)scenario->run.requests,
        "servers", servers,
        "set_time_ratio", json_of_real(ratio_of(race, mean_us)),
        "cpu_per_set_ratio", json_of_real(ratio_of(race, cpu_per_set_us)),
        "evictions_per_set", ripples_json(race),
        "paper", "set_time_ratio", PAPER_SET_TIME_RATIO, "beyond_one", PAPER_BEYOND_ONE);
    /* clang-format on */
}

void overhead_warn(const struct race *race)
{
    for (size_t who = 0; who < CONTENDERS; who++) {
        const struct measurement *measured = race->measured[who];
        if (measured->refused_sets > 0)
            log_line(LOG_ALWAYS, "warning: %s refused %" PRIu64 " sets; the last with '%s'",
                     contender_names[who], measured->refused_sets, measured->last_refusal.message);
    }
}
