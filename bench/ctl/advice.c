#include "bench/ctl/advice.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "bench/allocate.h"
#include "bench/ctl/snapshot.h"
#include "patches/sizing/divide.h"

/* Curves are estimates, so memory moves only for a clear gain, and only if all moves together save
 * this share of the misses. */
#define HYSTERESIS 0.1
#define SAVING_MIN 0.01

enum {
    /* An idle tenant is left as much as its curve would start at. */
    IDLE_FRACTION = 8
};

/* The portions' misses are a second's, times miss_cost. */
struct division {
    json_t *tenants; /* an array, in the order of the portions */
    struct portion *portions;
    size_t count;
    uint64_t memory;
    bool is_in_bytes;
};

/* 0 for one that is missing or makes no sense. */
static uint64_t whole_in(const json_t *object, const char *name)
{
    return (uint64_t)fmin(fmax(number_in(object, name), 0), 0x1p50);
}

static const char *basis_of(const json_t *tenant)
{
    if (json_array_size(json_object_get(tenant, "curve")) > 0)
        return "curve";
    return number_in(tenant, "read_rate") == 0 ? "idle" : "none";
}

static double weight_of(const json_t *tenant)
{
    return fmin(fmax(number_in(tenant, "read_rate") * number_in(tenant, "miss_cost"), 0), FLT_MAX);
}

/* Its misses are the curve's ratios times `weight`. The caller frees its points. */
static struct portion portion_of(const json_t *tenant, double weight)
{
    const json_t *curve = json_object_get(tenant, "curve");
    const size_t count = json_array_size(curve);
    struct curve_point *points = allocate(count + 1, sizeof *points);
    for (size_t i = 0; i < count; i++) {
        const json_t *point = json_array_get(curve, i);
        points[i] = (struct curve_point){(double)whole_in(point, "budget"),
                                         number_in(point, "miss_ratio") * weight};
    }
    const uint64_t present = whole_in(tenant, "budget");
    struct portion portion = {points, count, .min = present, .max = present, .present = present};
    if (count > 0) {
        portion.min = (uint64_t)points[0].budget;
        portion.max = (uint64_t)points[count - 1].budget;
    } else if (strcmp(basis_of(tenant), "idle") == 0) {
        portion.min = (present + IDLE_FRACTION - 1) / IDLE_FRACTION;
    }
    const uint64_t least = whole_in(tenant, "min_budget");
    const uint64_t most = whole_in(tenant, "max_budget");
    portion.max = most > 0 && most < portion.max ? most : portion.max;
    portion.min = portion.min < portion.max ? portion.min : portion.max;
    portion.min = least > portion.min ? least : portion.min;
    portion.max = portion.max > portion.min ? portion.max : portion.min;
    return portion;
}

static double total_misses(const struct division *division, bool at_present)
{
    double sum = 0;
    for (size_t i = 0; i < division->count; i++) {
        const struct portion *portion = &division->portions[i];
        sum += divide_misses_at(portion, at_present ? portion->present : portion->budget);
    }
    return sum;
}

/* Down to a size that is short to write. */
static uint64_t round_size(uint64_t bytes)
{
    const uint64_t step = bytes >= 256 * MIB ? MIB : bytes >= 8 * MIB ? MIB / 4 : KIB;
    return bytes - bytes % step;
}

/* Returns memory that would save no miss to the tenants that it came from, either those with curves
 * or the others. Returns what is left. */
static uint64_t give_back(struct division *division, uint64_t spare, bool has_curve)
{
    for (size_t i = 0; i < division->count; i++) {
        struct portion *portion = &division->portions[i];
        const uint64_t kept = portion->present < portion->max ? portion->present : portion->max;
        const bool gets = kept > portion->budget && (portion->point_count > 0) == has_curve;
        portion->next = gets ? kept : portion->budget;
    }
    return divide_move(division->portions, division->count, spare);
}

/* Leaves the advice in the portions' budgets. */
static void choose_budgets(struct division *division)
{
    struct portion *const end = division->portions + division->count;
    const uint64_t spare =
        divide_memory(division->portions, division->count, division->memory, HYSTERESIS);
    give_back(division, give_back(division, spare, true), false);
    bool is_within_bounds = true;
    for (const struct portion *portion = division->portions; portion < end; portion++)
        is_within_bounds &= portion->min <= portion->present && portion->present <= portion->max;
    const bool stays = is_within_bounds && total_misses(division, false) >=
                                               total_misses(division, true) * (1 - SAVING_MIN);
    for (struct portion *portion = division->portions; portion < end; portion++) {
        const uint64_t rounded = round_size(portion->budget);
        if (stays)
            portion->budget = portion->present;
        else if (division->is_in_bytes && portion->budget != portion->present &&
                 portion->budget != portion->max && rounded >= portion->min)
            portion->budget = rounded;
    }
}

static const char *limit_of(const json_t *tenant, const struct portion *portion)
{
    const bool has_curve = portion->point_count > 0;
    if (portion->budget == portion->min && portion->budget == whole_in(tenant, "min_budget"))
        return "min_budget";
    if (portion->budget == portion->max && portion->budget == whole_in(tenant, "max_budget"))
        return "max_budget";
    if (has_curve && portion->budget != portion->present && portion->budget == portion->min)
        return "curve_start";
    return has_curve && portion->budget > portion->present && portion->budget == portion->max
               ? "curve_end"
               : NULL;
}

static json_t *miss_ratio_at(const json_t *tenant, uint64_t budget)
{
    const struct portion ratios = portion_of(tenant, 1);
    json_t *ratio = ratios.point_count > 0 ? json_real(divide_misses_at(&ratios, budget)) : NULL;
    free((void *)ratios.points);
    return ratio;
}

/* Each keeps its statistics, beside the advice. */
static json_t *describe_tenants(const struct division *division)
{
    json_t *tenants = json_object();
    for (size_t i = 0; i < division->count; i++) {
        const struct portion *portion = &division->portions[i];
        json_t *tenant = json_copy(json_array_get(division->tenants, i));
        json_object_update_new(
            tenant, json_pack("{sI so? so? ss ss?}", "advised_budget", (json_int_t)portion->budget,
                              "miss_ratio", miss_ratio_at(tenant, portion->present),
                              "advised_miss_ratio", miss_ratio_at(tenant, portion->budget), "basis",
                              basis_of(tenant), "limit", limit_of(tenant, portion)));
        json_object_set_new(tenants, text_in(tenant, "name"), tenant);
    }
    return tenants;
}

static json_t *describe_more_memory(struct division *division)
{
    static const double factors[] = {1.25, 1.5, 2};
    json_t *choices = json_array();
    for (size_t i = 0; i < sizeof factors / sizeof *factors; i++) {
        const uint64_t memory = (uint64_t)((double)division->memory * factors[i]);
        const uint64_t unused = divide_memory(division->portions, division->count, memory, 0);
        json_array_append_new(choices, json_pack("{sI sf sI}", "memory", (json_int_t)memory,
                                                 "misses_per_second", total_misses(division, false),
                                                 "unused", (json_int_t)unused));
    }
    return choices;
}

/* Under mode = pooled every tenant shows the pool's budget and curve, so the first stands for all.
 */
static json_t *list_tenants(const json_t *snapshot)
{
    json_t *tenants = json_array();
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(snapshot, "tenants"), name, tenant) {
        json_array_append_new(tenants, json_copy(tenant));
        if (snapshot_has(snapshot, "mode", "pooled")) {
            json_object_update_new(json_array_get(tenants, 0),
                                   json_pack("{ss si si si}", "name", "(pool)", "miss_cost", 1,
                                             "min_budget", 0, "max_budget", 0));
            break;
        }
    }
    return tenants;
}

json_t *advice_create(const json_t *snapshot, struct error *error)
{
    struct division division = {list_tenants(snapshot),
                                .is_in_bytes = !snapshot_has(snapshot, "charge", "count")};
    division.count = json_array_size(division.tenants);
    division.portions = allocate(division.count, sizeof *division.portions);
    uint64_t least = 0;
    for (size_t i = 0; i < division.count; i++) {
        const json_t *tenant = json_array_get(division.tenants, i);
        division.portions[i] = portion_of(tenant, weight_of(tenant));
        division.memory += division.portions[i].present;
        least += division.portions[i].min;
    }
    /* Only under this charge is memory that no budget has free to be given. */
    json_t *server = json_object_get(snapshot, "server");
    if (snapshot_has(snapshot, "charge", "footprint") &&
        whole_in(server, "limit_maxbytes") > division.memory)
        division.memory = whole_in(server, "limit_maxbytes");

    json_t *advice = NULL;
    if (least <= division.memory) {
        choose_budgets(&division);
        advice = json_pack("{sO sI sf sf so}", "server", server, "memory",
                           (json_int_t)division.memory, "misses_per_second",
                           total_misses(&division, true), "advised_misses_per_second",
                           total_misses(&division, false), "tenants", describe_tenants(&division));
        json_object_set_new(advice, "more_memory", describe_more_memory(&division));
    } else {
        error_set(error, "the tenants need %s, and there is only %s to divide; lower a min_budget",
                  units_size(least).text, units_size(division.memory).text);
    }
    for (size_t i = 0; i < division.count; i++)
        free((void *)division.portions[i].points);
    free(division.portions);
    json_decref(division.tenants);
    return advice;
}
