/*
 * How to divide a cache. Miss-ratio curves and the papers' formulas suggest layouts; each is then
 * written out as a config and simulated on the same requests, and the simulation decides.
 */
#pragma once

#include "proxy-sim/plan/candidate.h"
#include "proxy-sim/plan/profile.h"

enum {
    PLAN_LAYOUTS_MAX = 48
};

struct plan_options {
    double rate;       /* requests a second, of all tenants; 0: not given */
    double cost;       /* of the whole cache */
    uint64_t newcomer; /* the budget that one more tenant asks for; 0: the others' mean */
};

struct scored_candidate {
    char name[96];
    struct candidate candidate;
    struct candidate_result result;
};

struct tenant_plan {
    uint64_t worth;           /* the unshared budget that hits as often as its shared one */
    double price, full_price; /* its part of the cost; and what `worth` would cost at that rate */
    uint64_t needs;           /* the shared budget that hits as often as its written one unshared */
};

/* Whether one more tenant fits, once each has only the shared budget that it needs. */
struct overbooking {
    uint64_t capacity, needed, newcomer;
    bool fits;
};

struct plan {
    struct plan_input input;
    struct plan_options options;
    struct profile profile;
    struct scored_candidate layouts[PLAN_LAYOUTS_MAX]; /* the first is the file's own */
    size_t layout_count;
    /* These two keep auto for the tenants that have it. */
    const struct scored_candidate *best;   /* it misses least */
    const struct scored_candidate *chosen; /* the simplest that is as good */

    /* The rest is for plans without replicas. */
    /* With budget = auto for all tenants, and the best with fixed budgets for all that the file
     * does not give it to, or else for all. Both are NULL if the plan cannot compare them. */
    const struct scored_candidate *with_auto, *without_auto;
    struct scored_candidate all_auto; /* `with_auto`, unless that is one of the layouts */
    bool shares_objects;
    const struct scored_candidate *priced; /* the chosen one, or else the best that shares */
    struct tenant_plan tenants[TENANTS_MAX];
    struct overbooking overbooking;
    struct bucket_limits buckets[TENANTS_MAX];
    double rate; /* that the buckets are for */
    bool rate_is_assumed;
};

/* Refuses, as bad input, what cannot be planned for. */
bool plan_check(const struct plan *plan, struct error *error);
/* `plan` starts zeroed but for its input and options. Call plan_free, after a failure too. */
bool plan_make(struct plan *plan, struct error *error);
void plan_free(struct plan *plan);

/* The chosen layout, with the token buckets if they were asked for. */
struct candidate plan_result(const struct plan *plan);
/* Whether the first is no worse than the second, or by too little to matter. */
bool plan_is_as_good(const struct candidate_result *one, const struct candidate_result *other);
/* Writes the reasons for the choice, one sentence to a line. */
void plan_explain(const struct plan *plan, FILE *out);

static inline const struct config *plan_config(const struct plan *plan)
{
    return &plan->input.scenario.config;
}

/* NaN if the tenant reads nothing. */
double plan_miss_ratio(const struct candidate_result *result, size_t tenant);
/* The layout that misses least under a mode, or NULL if the server refuses them all. */
const struct scored_candidate *plan_best_of(const struct plan *plan, enum sharing_mode mode);
