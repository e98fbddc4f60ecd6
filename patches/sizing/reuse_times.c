#include "patches/sizing/reuse_times.h"

enum {
    AGE_STEP_BITS = 2,
    /* The scale is shifted, so that no steps are spent on ages too low to matter. */
    AGE_UNIT = 16,
};

/* What the evidence of one age step counts for the next. */
#define SMOOTHING 0.7F
/* Hits that every class is granted, so that those that have had none go by age. */
#define HITS_MIN 1e-3F

static unsigned age_step(float age)
{
    return log_scale_step(1 + age / AGE_UNIT, AGE_STEP_BITS);
}

static float age_step_start(unsigned step)
{
    return (log_scale_start(step, AGE_STEP_BITS) - 1) * AGE_UNIT;
}

static struct reuse_time *row_of(struct reuse_times *times, unsigned class)
{
    if ((times->classes >> class & 1) == 0)
        memset(times->rows[class], 0, sizeof times->rows[class]);
    times->classes |= 1U << class;
    return times->rows[class];
}

void reuse_times_add(struct reuse_times *times, const struct wait *wait, uint64_t from, uint64_t to)
{
    struct reuse_time *row = row_of(times, wait->class);
    const uint64_t first = from > wait->start ? from : wait->start;
    const float size = wait->weight * wait->size;
    float age = (float)(first - wait->start);
    float left = (float)(to - first);
    unsigned step = age_step(age);
    for (float end; step + 1 < WAIT_AGE_STEPS && (end = age_step_start(step + 1)) - age < left;) {
        row[step++].held += size * (end - age);
        left -= end - age;
        age = end;
    }
    step = step < WAIT_AGE_STEPS ? step : WAIT_AGE_STEPS - 1;
    row[step].held += size * left;
    row[step].hits += wait->is_hit ? wait->weight : 0;
}

void reuse_times_merge(struct reuse_times *past, const struct reuse_times *fresh, float kept)
{
    for (uint32_t rest = past->classes | fresh->classes; rest != 0; rest &= rest - 1) {
        const unsigned class = __builtin_ctz(rest);
        struct reuse_time *row = row_of(past, class);
        for (unsigned step = 0; step < WAIT_AGE_STEPS; step++) {
            const struct reuse_time added =
                fresh->classes >> class & 1 ? fresh->rows[class][step] : (struct reuse_time){0};
            row[step].hits = faded(row[step].hits, kept) + added.hits;
            row[step].held = faded(row[step].held, kept) + added.held;
        }
    }
}

static float budget_step_start(unsigned step)
{
    return step > 0 ? log_scale_start(step, BUDGET_STEP_BITS) : 0;
}

static unsigned budget_step(float budget)
{
    const unsigned step = log_scale_step(fmaxf(budget, 1), BUDGET_STEP_BITS);
    return step < BUDGET_STEPS ? step : BUDGET_STEPS - 1;
}

void gains_add(float gains[BUDGET_STEPS], float hits, float from, float to)
{
    const unsigned last = budget_step(to);
    for (unsigned step = budget_step(from); hits > 0 && step < last; step++) {
        const float end = budget_step_start(step + 1);
        const float part = hits * (end - from) / (to - from);
        gains[step] += part;
        hits -= part;
        from = end;
    }
    gains[last] += fmaxf(hits, 0);
}

float gains_up_to(const float gains[BUDGET_STEPS], float budget)
{
    const unsigned last = budget_step(budget);
    const float start = budget_step_start(last);
    float hits = gains[last] * fminf(1, (budget - start) / (budget_step_start(last + 1) - start));
    for (unsigned step = 0; step < last; step++)
        hits += gains[step];
    return hits;
}

static float held_by_all(const struct reuse_times *times, unsigned step)
{
    float held = 0;
    for (uint32_t rest = times->classes; rest != 0; rest &= rest - 1)
        held += times->rows[__builtin_ctz(rest)][step].held;
    return held;
}

float reuse_times_age_at(const struct reuse_times *fresh, float requests, float budget)
{
    unsigned step = 0;
    for (float held = 0; step < WAIT_AGE_STEPS && held < budget * requests; step++)
        held += held_by_all(fresh, step);
    return age_step_start(step);
}

/* One step has few hits. So its yield is taken from the younger ones too, as falling with 1 / age,
 * and that carries it on to ages that have not been seen yet. */
static void estimate_yields(const struct reuse_time *past, float yields[WAIT_AGE_STEPS])
{
    struct reuse_time sum = {0};
    float yield_times_age = 0;
    for (unsigned step = 0; step < WAIT_AGE_STEPS; step++) {
        const float age = age_step_start(step + 1);
        if (past != NULL && past[step].held > 0) {
            sum.hits = sum.hits * SMOOTHING + past[step].hits;
            sum.held = sum.held * SMOOTHING + past[step].held / age;
            yield_times_age = (sum.hits + HITS_MIN) / (sum.held + 1);
        }
        yields[step] = yield_times_age / age;
    }
}

/* An item reaches an age only if it was kept at all ages before. So a run takes in the older ones
 * for as long as they raise its yield. */
static void find_runs(struct class_state *class, const struct reuse_time *past)
{
    float yields[WAIT_AGE_STEPS];
    estimate_yields(past, yields);
    for (unsigned step = WAIT_AGE_STEPS; step-- > 0;) {
        struct age_run run = {step + 1, yields[step],
                              class->fresh[step].held + (past != NULL ? past[step].held : 0)};
        if (run.held == 0)
            continue;
        while (class->run_count > 0 && class->runs[class->run_count - 1].yield > run.yield) {
            const struct age_run *older = &class->runs[--class->run_count];
            run.end = older->end;
            run.held += older->held;
            run.yield += (older->yield - run.yield) * older->held / run.held;
        }
        class->runs[class->run_count++] = run;
    }
}

/* NULL if no class has a run left. */
static struct class_state *best_class(struct class_state *classes, unsigned count)
{
    struct class_state *best = NULL;
    for (struct class_state *class = classes; class < classes + count; class ++)
        if (class->run_count > 0 && (best == NULL || class->runs[class->run_count - 1].yield >
                                                         best->runs[best->run_count - 1].yield))
            best = class;
    return best;
}

/* Keeps the rest of a class's items for one more age step. */
static void keep_step(struct class_state *class, struct reuse_time *added)
{
    added->hits += class->fresh[class->kept].hits * class->rest;
    added->held += class->fresh[class->kept++].held * class->rest;
    if (class->run_count > 0 && class->runs[class->run_count - 1].end == class->kept) {
        class->run_count--;
        class->rest = 1;
    }
}

/* Keeps the rest of a class's items through its next run, or as many of them as `room` holds. */
static struct reuse_time keep_run(struct class_state *class, float room)
{
    const unsigned end = class->runs[class->run_count - 1].end;
    struct reuse_time all = {0};
    for (unsigned step = class->kept; step < end; step++) {
        all.hits += class->fresh[step].hits * class->rest;
        all.held += class->fresh[step].held * class->rest;
    }
    if (all.held > room) {
        class->rest *= 1 - room / all.held;
        return (struct reuse_time){all.hits * room / all.held, room};
    }
    class->kept = end;
    class->run_count--;
    class->rest = 1;
    return all;
}

/* The ranking comes from earlier periods alone. One that was fitted to this period's own hits
 * would promise more than any policy can get. */
float reuse_times_gains(struct reuse_scratch *scratch, const struct reuse_times *past,
                        float requests, float ranking_share, float gains[BUDGET_STEPS])
{
    const struct reuse_times *fresh = &scratch->fresh;
    struct class_state *classes = scratch->classes;
    unsigned count = 0;
    for (uint32_t rest = fresh->classes; rest != 0; rest &= rest - 1) {
        const unsigned number = __builtin_ctz(rest);
        struct class_state *class = &classes[count++];
        class->fresh = fresh->rows[number];
        class->kept = class->run_count = 0;
        class->rest = 1;
        if (ranking_share > 0)
            find_runs(class, past->classes >> number & 1 ? past->rows[number] : NULL);
    }
    float held = 0;
    float held_by_age = 0;
    float room = ranking_share < 1 ? 0 : INFINITY; /* for the ranking, until the next age step */
    for (unsigned step = 0; step < WAIT_AGE_STEPS;) {
        struct reuse_time added = {0};
        struct class_state *best = room > 0 ? best_class(classes, count) : NULL;
        if (best != NULL) {
            added = keep_run(best, room);
            room -= added.held;
        } else {
            for (unsigned i = 0; i < count; i++)
                if (classes[i].kept == step)
                    keep_step(&classes[i], &added);
            step++;
            held_by_age += added.held;
            if (ranking_share < 1)
                room = held_by_age / (1 - ranking_share) - held - added.held;
        }
        if (added.hits > 0)
            gains_add(gains, added.hits, held / requests, (held + added.held) / requests);
        held += added.held;
    }
    return held / requests;
}
