/*
 * A list's charge rises with its own eviction time and falls with the others'. So the solver starts
 * from lists that hold everything, and repeatedly solves each list's time with the others fixed,
 * which descends to the solution. That alone is slow when nearly every object is on some list: what
 * one list drops, the others then pay for. So between rounds all times are scaled by the one factor
 * that makes the charges add up to the budgets. Times are kept as logarithms, since steep
 * popularity spreads them over many orders of magnitude.
 *
 * A list with a grace has a second unknown, how long that lasts. It is solved for each trial of the
 * eviction time, and rises with it, so the charge still rises with that time.
 */
#include "proxy-sim/model/solver/object_sharing.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/solver/root.h"

enum {
    ROUNDS_MAX = 1000,
};

static const double LOG_TIME_MIN = -100;
static const double LOG_TIME_NEVER = 700; /* the list never evicts; exp() of it is still finite */
static const double LOG_GRACE_TIME_MAX = 500;
static const double LOG_SCALE_MAX = 2;
static const double PROGRESS_MIN = 0.75;
static const double TOLERANCE = 1e-8; /* of a charge, relative to the budget */

/* One term of a list's charge: its demand for one group. */
struct term {
    double rate, length, weight, co_holders;
};

struct list {
    enum share_rule rule;
    struct hit_law law; /* its grace time goes with `trial_time` */
    double budget;
    double log_time, log_grace_time;
    double trial_time;
    struct term *terms;
    size_t term_count;
};

struct solver {
    const struct sharing_system *system;
    struct share share;
    struct list *lists;
    struct term *terms;           /* storage for every list's `terms` */
    size_t *term_of;              /* for each demand, the index of its term */
    double *chances, *co_holders; /* scratch space for one group */
};

static const struct hit_law *law_of(const struct sharing_system *system, size_t list)
{
    static const struct hit_law lru = {.kind = HIT_LAW_LRU};
    return system->laws ? &system->laws[list] : &lru;
}

double object_sharing_stored_chance(const struct sharing_system *system,
                                    const struct object_group *group, const double *times)
{
    double stored = 0;
    for (size_t i = group->first; i < group->first + group->count; i++) {
        struct demand demand = system->demands[i];
        stored += (1 - stored) * hit_law_hit_chance(law_of(system, demand.list), demand.rate,
                                                    group->weight, times[demand.list]);
    }
    return stored;
}

static void build_terms(struct solver *solver)
{
    const struct sharing_system *system = solver->system;
    for (size_t i = 0; i < system->demand_count; i++)
        solver->lists[system->demands[i].list].term_count++;
    struct term *terms = solver->terms;
    for (size_t i = 0; i < system->list_count; i++) {
        size_t count = solver->lists[i].term_count;
        solver->lists[i] = (struct list){.rule = solver->share.rule,
                                         .law = *law_of(system, i),
                                         .budget = system->budgets[i],
                                         .log_time = LOG_TIME_NEVER,
                                         .terms = terms};
        terms += count;
    }
    for (size_t g = 0; g < system->group_count; g++) {
        const struct object_group *group = &system->groups[g];
        for (size_t i = group->first; i < group->first + group->count; i++) {
            struct list *list = &solver->lists[system->demands[i].list];
            struct term *term = &list->terms[list->term_count++];
            *term = (struct term){
                .rate = system->demands[i].rate, .length = group->length, .weight = group->weight};
            solver->term_of[i] = (size_t)(term - solver->terms);
        }
    }
}

static bool solver_init(struct solver *solver, const struct sharing_system *system,
                        enum share_rule rule)
{
    *solver = (struct solver){
        .system = system,
        .lists = calloc(system->list_count, sizeof *solver->lists),
        .terms = calloc(system->demand_count + 1, sizeof *solver->terms),
        .term_of = calloc(system->demand_count + 1, sizeof *solver->term_of),
        .chances = calloc(system->list_count, sizeof *solver->chances),
        .co_holders = calloc(system->list_count, sizeof *solver->co_holders),
    };
    if (!solver->lists || !solver->terms || !solver->term_of || !solver->chances ||
        !solver->co_holders || !share_init(&solver->share, rule, system->list_count))
        return false;
    build_terms(solver);
    return true;
}

static void solver_free(struct solver *solver)
{
    share_free(&solver->share);
    free(solver->lists);
    free(solver->terms);
    free(solver->term_of);
    free(solver->chances);
    free(solver->co_holders);
}

static bool evicts(const struct list *list)
{
    return list->log_time < LOG_TIME_NEVER;
}

static void set_trial(struct list *list, double log_scale)
{
    list->trial_time = exp(list->log_time + log_scale);
    if (list->law.grace > 0)
        list->law.grace_time = exp(list->log_grace_time + log_scale);
}

static double term_charge(const struct list *list, const struct term *term)
{
    const double chance =
        hit_law_hit_chance(&list->law, term->rate, term->weight, list->trial_time);
    return term->length * share_paid(list->rule, chance, term->co_holders);
}

static double trial_charge(const struct list *list)
{
    double charge = 0;
    for (const struct term *term = list->terms; term < list->terms + list->term_count; term++)
        charge += term_charge(list, term);
    return charge;
}

/* How far a charge is above its budget, on a scale from -1 to 1. */
static double overflow(double charge, double budget)
{
    return charge > 0 ? (charge - budget) / (charge + budget) : -1;
}

/* The same, for what is within its grace. Of an object's stay on the list, that is the part which
 * the grace adds to its odds. */
static double grace_overflow(double log_grace_time, void *context)
{
    struct list *list = context;
    list->law.grace_time = exp(log_grace_time);
    double charge = 0;
    for (const struct term *term = list->terms; term < list->terms + list->term_count; term++) {
        const double odds = hit_law_odds(&list->law, term->rate, term->weight, list->trial_time);
        if (odds > 0)
            charge += term_charge(list, term) * (term->rate * list->law.grace_time / odds);
    }
    return overflow(charge, list->law.grace * list->budget);
}

static double own_overflow(double log_time, void *context)
{
    struct list *list = context;
    list->trial_time = exp(log_time);
    if (list->law.grace > 0 && log_time < LOG_TIME_NEVER) {
        struct root_search search = {grace_overflow, list, LOG_TIME_MIN, LOG_GRACE_TIME_MAX,
                                     TOLERANCE / 64};
        list->log_grace_time = root_find(&search, list->log_grace_time);
        list->law.grace_time = exp(list->log_grace_time);
    }
    return overflow(trial_charge(list), list->budget);
}

/* Sets the list's time so that its charge meets its budget, with its co-holders fixed. Returns how
 * far off the charge was. */
static double solve_list(struct list *list)
{
    double now = own_overflow(list->log_time, list);
    if (fabs(now) <= TOLERANCE || (now < 0 && !evicts(list)))
        return 0;
    struct root_search search = {own_overflow, list, LOG_TIME_MIN, LOG_TIME_NEVER, TOLERANCE / 8};
    list->log_time = root_find(&search, evicts(list) ? list->log_time : 0);
    /* The search need not end with a trial of its answer. */
    if (list->law.grace > 0)
        own_overflow(list->log_time, list);
    return fabs(now);
}

/* Recomputes every term's co-holders, for times scaled by exp(log_scale). */
static void update_co_holders(struct solver *solver, double log_scale)
{
    const struct sharing_system *system = solver->system;
    for (struct list *list = solver->lists; list < solver->lists + system->list_count; list++)
        set_trial(list, evicts(list) ? log_scale : 0);
    for (size_t g = 0; g < system->group_count; g++) {
        const struct object_group *group = &system->groups[g];
        const struct demand *demands = system->demands + group->first;
        for (size_t i = 0; i < group->count; i++) {
            const struct list *list = &solver->lists[demands[i].list];
            solver->chances[i] =
                hit_law_hit_chance(&list->law, demands[i].rate, group->weight, list->trial_time);
        }
        share_co_holders(&solver->share, solver->chances, group->count, solver->co_holders);
        for (size_t i = 0; i < group->count; i++)
            solver->terms[solver->term_of[group->first + i]].co_holders = solver->co_holders[i];
    }
}

static double joint_overflow(double log_scale, void *context)
{
    struct solver *solver = context;
    update_co_holders(solver, log_scale);
    double charge = 0;
    double budget = 0;
    for (size_t i = 0; i < solver->system->list_count; i++) {
        const struct list *list = &solver->lists[i];
        if (evicts(list)) {
            charge += trial_charge(list);
            budget += list->budget;
        }
    }
    return budget > 0 ? overflow(charge, budget) : 0;
}

static void scale_together(struct solver *solver)
{
    struct root_search search = {joint_overflow, solver, LOG_TIME_MIN, LOG_SCALE_MAX,
                                 TOLERANCE / 8};
    double log_scale = root_find(&search, 0);
    for (size_t i = 0; i < solver->system->list_count; i++) {
        if (evicts(&solver->lists[i])) {
            solver->lists[i].log_time += log_scale;
            solver->lists[i].log_grace_time += log_scale;
        }
    }
}

/* Returns the largest overflow or shortfall that the lists had. */
static double solve_each_list(struct solver *solver)
{
    update_co_holders(solver, 0);
    double worst = 0;
    for (size_t i = 0; i < solver->system->list_count; i++)
        worst = fmax(worst, solve_list(&solver->lists[i]));
    return worst;
}

static bool iterate(struct solver *solver)
{
    double least_residual = INFINITY;
    int rounds_between_scalings = 1;
    for (int round = 1, next_scaling = 1; round <= ROUNDS_MAX; round++) {
        double residual = solve_each_list(solver);
        if (residual <= TOLERANCE)
            return true;
        if (round < next_scaling)
            continue;
        /* Scaling can keep overshooting, while solve_each_list always converges. So scale less
         * often when it gains little. */
        if (residual > least_residual * PROGRESS_MIN)
            rounds_between_scalings++;
        least_residual = fmin(least_residual, residual);
        next_scaling = round + rounds_between_scalings;
        scale_together(solver);
    }
    return false;
}

enum solve_status object_sharing_solve(const struct sharing_system *system, enum share_rule rule,
                                       double *times)
{
    struct solver solver;
    enum solve_status status = SOLVE_OUT_OF_MEMORY;
    if (solver_init(&solver, system, rule)) {
        status = iterate(&solver) ? SOLVE_OK : SOLVE_NOT_CONVERGED;
        for (size_t i = 0; i < system->list_count; i++) {
            times[i] = evicts(&solver.lists[i]) ? exp(solver.lists[i].log_time) : INFINITY;
            if (solver.lists[i].law.grace > 0)
                system->laws[i].grace_time = exp(solver.lists[i].log_grace_time);
        }
    }
    solver_free(&solver);
    return status;
}

bool object_sharing_charges(const struct sharing_system *system, enum share_rule rule,
                            const double *times, double *charges)
{
    struct solver solver;
    bool ready = solver_init(&solver, system, rule);
    if (ready) {
        for (size_t i = 0; i < system->list_count; i++) {
            solver.lists[i].log_time = fmin(log(times[i]), LOG_TIME_NEVER);
            solver.lists[i].log_grace_time = log(solver.lists[i].law.grace_time);
        }
        update_co_holders(&solver, 0);
        for (size_t i = 0; i < system->list_count; i++)
            charges[i] = trial_charge(&solver.lists[i]);
    }
    solver_free(&solver);
    return ready;
}
