#include "bench/overhead/summary.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"
#include "bench/overhead/workload.h"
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

static double ratio_of(const struct ab_run *ab, double (*figure)(const struct measurement *))
{
    return figure(ab->measured[AB_MCDOS]) / figure(ab->measured[AB_MEMCACHED]);
}

static double beyond_one(const struct ab_run *ab)
{
    return measurement_ratio(ripples_beyond_one(&ab->ripples), ab->ripples.writes);
}

static void print_row(const char *name, double mcdos, double memcached, FILE *out)
{
    fprintf(out, "%-26s %10.1f %10.1f %7.2f\n", name, mcdos, memcached, mcdos / memcached);
}

static void print_times(const struct ab_run *ab, FILE *out)
{
    static const double percents[] = {10, 50, 90, 99, 99.9};
    const struct measurement *mcdos = ab->measured[AB_MCDOS];
    const struct measurement *memcached = ab->measured[AB_MEMCACHED];
    fprintf(out, "%-26s %10s %10s %7s\n", "", "mcdos", "memcached", "ratio");
    fprintf(out, "%-26s %10" PRIu64 " %10" PRIu64 "\n", "sets", mcdos->sets.count,
            memcached->sets.count);
    print_row("set time, mean (us)", mean_us(mcdos), mean_us(memcached), out);
    print_row("  standard deviation", deviation_us(mcdos), deviation_us(memcached), out);
    for (size_t i = 0; i < sizeof percents / sizeof *percents; i++) {
        char name[16];
        snprintf(name, sizeof name, "  p%g", percents[i]);
        print_row(name, percentile_us(mcdos, percents[i]), percentile_us(memcached, percents[i]),
                  out);
    }
    print_row("server CPU a set (us)", cpu_per_set_us(mcdos), cpu_per_set_us(memcached), out);
    print_row("server CPU a request (us)", cpu_per_request_us(mcdos), cpu_per_request_us(memcached),
              out);
    fprintf(out, "\nThe paper's server takes %.2f times memcached's mean set time.\n\n",
            PAPER_SET_TIME_RATIO);
}

static void print_ripples(const struct ab_run *ab, FILE *out)
{
    const struct ripples *ripples = &ab->ripples;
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
            100 * beyond_one(ab), 100 * PAPER_BEYOND_ONE);
}

void overhead_print(const struct ab_run *ab, FILE *out)
{
    const struct scenario *scenario = ab->scenario;
    fprintf(out, "%zu tenants share %" PRIu64 " objects of %d kB in %s: %" PRIu64 " requests\n\n",
            scenario->config.tenant_count, scenario->catalogs[0].objects,
            WORKLOAD_OBJECT_BYTES / 1000, units_size(scenario->config.settings.memory).text,
            scenario->run.requests);
    print_times(ab, out);
    print_ripples(ab, out);
}

static json_t *cdf_json(const struct measurement *measured)
{
    json_t *points = json_array();
    for (int i = 1; i <= CDF_POINTS; i++) {
        double fraction = (double)i / CDF_POINTS;
        json_array_append_new(points,
                              json_pack("[ff]", percentile_us(measured, 100 * fraction), fraction));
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

static json_t *ripples_json(const struct ab_run *ab)
{
    const struct ripples *ripples = &ab->ripples;
    json_t *buckets = json_object();
    for (size_t i = 0; i < ripples->bucket_count; i++)
        json_object_set_new(buckets, ripples->buckets[i].most,
                            json_of_count(ripples->buckets[i].writes));
    /* clang-format off */
    return json_pack("{sI sI so so}",
        "sets", (json_int_t)ripples->writes,
        "evictions", (json_int_t)ripples->evictions,
        "at_most", buckets,
        "beyond_one", json_of_real(beyond_one(ab)));
    /* clang-format on */
}

json_t *overhead_json(const struct ab_run *ab)
{
    const struct scenario *scenario = ab->scenario;
    json_t *servers = json_object();
    for (size_t side = 0; side < AB_SIDES; side++)
        json_object_set_new(servers, ab_side_names[side], server_json(ab->measured[side]));
    json_object_set_new(json_object_get(servers, ab_side_names[AB_MEMCACHED]), "version",
                        json_string(ab->memcached_version));
    /* clang-format off */
    return json_pack("{ss sI sI si sI sI so so so so s{sf sf}}",
        "command", "mcdos-bench overhead",
        "tenants", (json_int_t)scenario->config.tenant_count,
        "objects", (json_int_t)scenario->catalogs[0].objects,
        "object_bytes", WORKLOAD_OBJECT_BYTES,
        "memory", (json_int_t)scenario->config.settings.memory,
        "requests", (json_int_t)scenario->run.requests,
        "servers", servers,
        "set_time_ratio", json_of_real(ratio_of(ab, mean_us)),
        "cpu_per_set_ratio", json_of_real(ratio_of(ab, cpu_per_set_us)),
        "evictions_per_set", ripples_json(ab),
        "paper", "set_time_ratio", PAPER_SET_TIME_RATIO, "beyond_one", PAPER_BEYOND_ONE);
    /* clang-format on */
}

void overhead_warn(const struct ab_run *ab)
{
    for (size_t side = 0; side < AB_SIDES; side++) {
        const struct measurement *measured = ab->measured[side];
        if (measured->refused_sets > 0)
            log_line(LOG_ALWAYS, "warning: %s refused %" PRIu64 " sets; the last with '%s'",
                     ab_side_names[side], measured->refused_sets, measured->last_refusal.message);
    }
}
