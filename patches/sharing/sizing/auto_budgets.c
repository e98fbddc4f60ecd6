/*
 * Each step works out the best division from the curves, and moves the budgets a little towards it.
 * The ripple relies on budgets that fit in memory, so one rises only after others have shrunk.
 */
#include <math.h>
#include <stdlib.h>

#include "patches/sharing/stats/collect.h"

enum {
    /* A step moves at most this fraction of the memory that is divided. Below that, all of it takes
     * either this long to move, or traffic of this many times its size. */
    STEP_FRACTION = 32,
    MOVE_SECONDS = 16,
    MOVE_TRAFFIC = 4,
    /* For each tenant, since a step's work grows with their number. */
    STEP_PERIOD_MS = 5,

    /* A tenant's reads fade by a factor of e over this time, or sooner under heavy traffic. */
    FADE_SECONDS = 120,
    FADE_TRAFFIC = 4,
    FADE_READS = 32768,

    /* So the last trace of a tenant's earlier hits does not hold on to memory. */
    JUNK_WRITES_PER_HIT = 200,

    /* One for a budget of 0, and the others from a 4,096th of the memory up. */
    POINTS = 12 << BUDGET_STEP_BITS,
};

#define HYSTERESIS 0.15

/* What a step knows of a tenant besides its portion. */
struct demand {
    bool is_evicting;
    struct curve_point points[POINTS];
};

static bool is_auto(const struct cache *cache, unsigned tenant)
{
    return cache->tenants[tenant].rule.is_auto;
}

static uint64_t budget_of(const struct list *list)
{
    return (uint64_t)(list_budget(list) / CHARGE_SCALE);
}

/* Fills in the bounds and present goals, in the order of the tenants' numbers. */
static void list_portions(const struct cache *cache, struct portion *portion)
{
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++) {
        const struct budget_rule *rule = &cache->tenants[tenant].rule;
        if (rule->is_auto)
            *portion++ = budget_rule_portion(rule, cache->auto_budgets.tenants[tenant].goal);
    }
}

uint64_t auto_budgets_min(const struct cache *cache)
{
    uint64_t sum = 0;
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++)
        sum += is_auto(cache, tenant) ? cache->tenants[tenant].rule.min : 0;
    return sum;
}

/* Not inlined, so that a server with fixed budgets never touches so much stack. */
static __attribute__((noinline)) void fit_goals(struct cache *cache)
{
    struct auto_budgets *budgets = &cache->auto_budgets;
    struct portion portions[TENANTS_MAX];
    list_portions(cache, portions);
    divide_fit(portions, budgets->count, budgets->total);
    for (unsigned tenant = 0, i = 0; i < budgets->count; tenant++) {
        if (!is_auto(cache, tenant))
            continue;
        budgets->tenants[tenant].goal = portions[i++].budget;
        shrink_set_budget(&cache->accounts, cache->accounts.lists[tenant],
                          (int64_t)budgets->tenants[tenant].goal * CHARGE_SCALE);
    }
}

void auto_budgets_fit(struct cache *cache, uint64_t total)
{
    cache->auto_budgets.total = total;
    if (cache->auto_budgets.count > 0)
        fit_goals(cache);
}

/* Lowers the budgets that are above their goals, and raises the others as far as there is room. */
static void follow_goals(struct cache *cache)
{
    struct auto_budgets *budgets = &cache->auto_budgets;
    struct accounts *accounts = &cache->accounts;
    int64_t room = (int64_t)budgets->total * CHARGE_SCALE;
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++) {
        const uint64_t goal = budgets->tenants[tenant].goal;
        if (is_auto(cache, tenant) && goal < budget_of(accounts->lists[tenant]))
            shrink_set_budget(accounts, accounts->lists[tenant], (int64_t)goal * CHARGE_SCALE);
        room -= is_auto(cache, tenant) ? list_limit(accounts->lists[tenant]) : 0;
    }
    budgets->is_raising = false;
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++) {
        struct list *list = accounts->lists[tenant];
        if (!is_auto(cache, tenant) || budgets->tenants[tenant].goal <= budget_of(list))
            continue;
        const int64_t goal = (int64_t)budgets->tenants[tenant].goal * CHARGE_SCALE;
        const int64_t limit = list_limit(list);
        const int64_t most = (limit + (room > 0 ? room : 0)) / CHARGE_SCALE * CHARGE_SCALE;
        shrink_set_budget(accounts, list, goal < most ? goal : most);
        room -= list_limit(list) - limit;
        budgets->is_raising |= goal > most;
    }
}

/* What the auto tenants have done since the last step. */
struct activity {
    double reads;
    double traffic;
};

/* The points get the miss ratio's changes only: its level does not affect a division. */
static void read_tenant(struct cache *cache, unsigned tenant, uint64_t now_ns,
                        struct demand *demand, struct activity *activity)
{
    struct auto_budget *own = &cache->auto_budgets.tenants[tenant];
    struct curve_reading reading;
    curve_read(cache->accounts.lists[tenant]->curve, now_ns, &reading);
    uint64_t counts[LIST_COUNTERS];
    collect_counters(cache, tenant, false, counts);
    /* What it did under a fixed budget is not recent. */
    if (!own->is_followed)
        *own = (struct auto_budget){own->goal,
                                    true,
                                    .reads = reading.reads,
                                    .traffic = reading.traffic,
                                    .evictions = counts[COUNT_EVICTIONS],
                                    .writes = counts[COUNT_TOTAL_ITEMS]};
    demand->is_evicting =
        counts[COUNT_EVICTIONS] > own->evictions && counts[COUNT_TOTAL_ITEMS] > own->writes;
    own->evictions = counts[COUNT_EVICTIONS];
    own->recent_writes += (double)(counts[COUNT_TOTAL_ITEMS] - own->writes);
    own->writes = counts[COUNT_TOTAL_ITEMS];
    own->recent_reads += (double)(reading.reads - own->reads);
    activity->reads += (double)(reading.reads - own->reads);
    activity->traffic += reading.traffic - own->traffic;
    own->reads = reading.reads;
    own->traffic = reading.traffic;

    const unsigned last = log_scale_step((float)cache->auto_budgets.total, BUDGET_STEP_BITS) + 1;
    const unsigned first = last >= POINTS ? last - POINTS + 1 : 0;
    const double hits =
        own->recent_reads * gains_up_to(reading.gains, (float)cache->auto_budgets.total);
    const bool is_junk = demand->is_evicting && hits * JUNK_WRITES_PER_HIT < own->recent_writes;
    const double weight = is_junk ? 0 : own->recent_reads * cache->tenants[tenant].rule.miss_cost;
    demand->points[0] = (struct curve_point){0, 0};
    double misses =
        -weight * gains_up_to(reading.gains, log_scale_start(first + 1, BUDGET_STEP_BITS));
    for (unsigned i = 1; i < POINTS; i++) {
        demand->points[i] =
            (struct curve_point){log_scale_start(first + i, BUDGET_STEP_BITS), misses};
        misses -= weight * reading.gains[first + i];
    }
}

/* Memory that saves no miss stays where it is, since moving it would evict for nothing. But a
 * tenant that only churns through what it has gives it to those whose memory is of use. */
static void give_spare(struct portion *portions, const struct demand *demands, unsigned count,
                       uint64_t total, uint64_t spare)
{
    enum {
        TO_IDLE,
        TO_USEFUL,
        TO_ANY,
        ROUNDS
    };
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (unsigned i = 0; i < count; i++) {
            struct portion *portion = &portions[i];
            const bool is_useful =
                divide_misses_at(portion, portion->max) < divide_misses_at(portion, portion->min);
            portion->next = portion->present;
            if (round == TO_IDLE && demands[i].is_evicting && !is_useful)
                portion->next = 0;
            if (round == TO_USEFUL)
                portion->next = !is_useful ? 0 : portion->max < total ? portion->max : total;
            portion->next = portion->next > portion->budget ? portion->next : portion->budget;
        }
        spare = divide_move(portions, count, spare);
    }
}

/* From 0 to 1. A move that loses nearly as many hits as it gains may be due to chance, and goes so
 * slowly that such moves cancel out. */
static double confidence(const struct portion *portions, unsigned count)
{
    double gained = 0;
    double lost = 0;
    for (const struct portion *portion = portions; portion < portions + count; portion++) {
        const double saved = divide_misses_at(portion, portion->present) -
                             divide_misses_at(portion, portion->budget);
        gained += fmax(saved, 0);
        lost += fmax(-saved, 0);
    }
    const double margin = lost > 0 ? 1 - lost / fmax(gained, lost) : 1;
    return fmin(2 * margin * margin, 1);
}

/* Replaces each best budget with one that is only part of the way there. */
static void limit_move(struct portion *portions, struct auto_budgets *budgets, double share)
{
    const unsigned count = budgets->count;
    share = fmin(share, 1.0 / STEP_FRACTION) * confidence(portions, count);
    uint64_t best[TENANTS_MAX];
    for (unsigned i = 0; i < count; i++) {
        best[i] = portions[i].budget;
        portions[i].budget = portions[i].present;
        portions[i].next = best[i] < portions[i].present ? best[i] : portions[i].present;
    }
    const uint64_t most = (uint64_t)((double)budgets->total * share);
    const uint64_t moved = most - divide_move(portions, count, most);
    for (unsigned i = 0; i < count; i++)
        portions[i].next = best[i] > portions[i].budget ? best[i] : portions[i].budget;
    divide_move(portions, count, moved);
}

static void move_goals(struct cache *cache, uint64_t now_ns, struct portion *portions,
                       struct demand *demands)
{
    struct auto_budgets *budgets = &cache->auto_budgets;
    const unsigned count = budgets->count;
    struct activity activity = {0};
    list_portions(cache, portions);
    for (unsigned tenant = 0, i = 0; i < count; tenant++) {
        if (!is_auto(cache, tenant))
            continue;
        read_tenant(cache, tenant, now_ns, &demands[i], &activity);
        portions[i].points = demands[i].points;
        portions[i].point_count = POINTS;
        /* Under -M nothing may be evicted. */
        const uint64_t held =
            (uint64_t)(list_charged(cache->accounts.lists[tenant]) / CHARGE_SCALE);
        if (cache->accounts.never_evicts && held >= portions[i].min)
            portions[i].min = held < portions[i].present ? held + 1 : portions[i].present;
        i++;
    }
    const double seconds = (double)(now_ns - budgets->stepped_ns) / NS_PER_SECOND;
    const double traffic = activity.traffic / (double)budgets->total;
    const double kept = exp(
        -fmax(seconds / FADE_SECONDS, fmin(traffic / FADE_TRAFFIC, activity.reads / FADE_READS)));
    if (activity.traffic > 0 || activity.reads > 0) {
        give_spare(portions, demands, count, budgets->total,
                   divide_memory(portions, count, budgets->total, HYSTERESIS));
        limit_move(portions, budgets, seconds / MOVE_SECONDS + traffic / MOVE_TRAFFIC);
    }
    for (unsigned tenant = 0, i = 0; i < count; tenant++) {
        if (!is_auto(cache, tenant))
            continue;
        budgets->tenants[tenant].goal = portions[i++].budget;
        budgets->tenants[tenant].recent_reads *= kept;
        budgets->tenants[tenant].recent_writes *= kept;
    }
    budgets->stepped_ns = now_ns;
}

void auto_budgets_step(struct cache_ctx *ctx)
{
    struct cache *cache = cache_of(ctx->store_ctx.ctx.backend);
    struct portion *portions = calloc(cache->auto_budgets.count, sizeof *portions);
    struct demand *demands = malloc(cache->auto_budgets.count * sizeof *demands);
    pthread_mutex_lock(&cache->resizing);
    if (portions != NULL && demands != NULL)
        move_goals(cache, ctx->store_ctx.atime << ATIME_NS_SHIFT, portions, demands);
    follow_goals(cache);
    pthread_mutex_unlock(&cache->resizing);
    free(portions);
    free(demands);
}

enum progress auto_budgets_maintain(struct cache_ctx *ctx)
{
    struct cache *cache = cache_of(ctx->store_ctx.ctx.backend);
    struct auto_budgets *budgets = &cache->auto_budgets;
    if (ctx->store_ctx.worker != 0 || budgets->count < 2)
        return PROGRESS_NONE;
    const uint64_t period = (uint64_t)budgets->count * STEP_PERIOD_MS * NS_PER_MS;
    if (ctx->store_ctx.atime << ATIME_NS_SHIFT >= budgets->stepped_ns + period) {
        auto_budgets_step(ctx);
    } else if (budgets->is_raising && !atomic_load(&cache->accounts.is_shrinking)) {
        pthread_mutex_lock(&cache->resizing);
        follow_goals(cache);
        pthread_mutex_unlock(&cache->resizing);
    }
    return budgets->is_raising ? PROGRESS_SEARCHING : PROGRESS_NONE;
}
