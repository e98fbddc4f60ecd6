#include "patches/sizing/curve.h"

#include <math.h>
#include <pthread.h>
#include <sys/mman.h>

#include "base/clock.h"
#include "base/random.h"
#include "memcached/core/ttl.h"
#include "memcached/memory/mapping.h"

enum {
    BUCKETS_MIN = 128,
    BUCKETS_MAX = 2048,
    /* A period ends with a look at every watch, so it has one sample for this many of them. */
    WATCHES_PER_SAMPLE = 8,
    PERIOD_MAX_SECONDS = 2,

    /* The past fades by a factor of e over this time. Heavy traffic fades it sooner: as soon as it
     * has used this many budgets' worth of items, and brought this many samples. */
    FADE_SECONDS = 120,
    FADE_BUDGETS = 16,
    FADE_SAMPLES = 16384,
    FADE_LIFE_FRACTION = 4,
    KNOWN_SAMPLES = 500,
    KNOWN_READS = 500,

    /* A ranking policy keeps small items far longer than LRU would with the same budget. */
    WATCHED_BUDGETS = 32,
};

struct watch {
    struct wait wait;
    uint32_t fingerprint; /* more of the key's hash than its tag has */
    uint32_t expiry;
};

struct ended_wait {
    struct wait wait;
    uint64_t end;
};

/* The traffic that has not been worked into the curve yet. */
struct period {
    uint64_t start; /* on the clock */
    uint64_t start_ns;
    uint64_t reads;
    uint64_t hits;
    uint32_t samples;
    uint32_t ended;
    float traffic;
};

/* Sums over past periods, which fade together. */
struct history {
    float seconds;
    float samples;
    float reads;
    float hits;
    float hits_estimated; /* by the gains, for the budgets that the list had */
    float gains[BUDGET_STEPS];
    struct reuse_times times;
};

struct curve_state {
    struct curve curve;
    size_t bytes;
    struct watch *watches;
    struct ended_wait *ended;
    uint32_t period_samples;

    _Alignas(64) pthread_mutex_t lock; /* apart from what every request reads */
    struct random random;
    uint64_t clock; /* the list's requests */
    uint64_t reads;
    double traffic;
    float young_age; /* waits up to this age matter alike, and older ones less and less */
    float watched_age;
    float mean_size;
    float excess_hits; /* that the watches have overstated, and no later period has made up for */
    struct period period;
    struct history history;
};

static struct curve_state *state_of(struct curve *curve)
{
    return (struct curve_state *)curve;
}

struct curve *curve_create(uint64_t bytes)
{
    const size_t ended_bytes = WATCHES_PER_BUCKET * sizeof(struct ended_wait) / WATCHES_PER_SAMPLE;
    const size_t bucket_bytes =
        sizeof(uint64_t) + WATCHES_PER_BUCKET * sizeof(struct watch) + ended_bytes;
    size_t buckets = BUCKETS_MAX;
    while (buckets > BUCKETS_MIN && buckets * bucket_bytes > bytes)
        buckets /= 2;
    const size_t total = sizeof(struct curve_state) + buckets * bucket_bytes;
    struct curve_state *state = map_sparse(total);
    if (state == NULL)
        return NULL;
    state->bytes = total;
    state->curve.tags = (_Atomic uint64_t *)(state + 1);
    state->curve.bucket_mask = (uint32_t)buckets - 1;
    state->watches = (struct watch *)(state->curve.tags + buckets);
    state->ended = (struct ended_wait *)(state->watches + buckets * WATCHES_PER_BUCKET);
    state->period_samples = (uint32_t)buckets * WATCHES_PER_BUCKET / WATCHES_PER_SAMPLE;
    state->young_age = (float)WAIT_AGE_MAX;
    pthread_mutex_init(&state->lock, NULL);
    return &state->curve;
}

void curve_destroy(struct curve *curve)
{
    if (curve == NULL)
        return;
    pthread_mutex_destroy(&state_of(curve)->lock);
    munmap(curve, state_of(curve)->bytes);
}

/* ---- Watching keys ---- */

static uint32_t tag_at(const struct curve_state *state, uint32_t place)
{
    const uint64_t tags =
        atomic_load_explicit(&state->curve.tags[place / WATCHES_PER_BUCKET], memory_order_relaxed);
    return (uint16_t)(tags >> place % WATCHES_PER_BUCKET * WATCH_TAG_BITS);
}

static void set_tag(struct curve_state *state, uint32_t place, uint32_t tag)
{
    _Atomic uint64_t *tags = &state->curve.tags[place / WATCHES_PER_BUCKET];
    const uint64_t change = tag ^ tag_at(state, place);
    atomic_store_explicit(tags,
                          atomic_load_explicit(tags, memory_order_relaxed) ^
                              change << place % WATCHES_PER_BUCKET * WATCH_TAG_BITS,
                          memory_order_relaxed);
}

static uint32_t first_place(const struct curve_state *state, uint64_t hash)
{
    return (uint32_t)(hash & state->curve.bucket_mask) * WATCHES_PER_BUCKET;
}

static uint32_t fingerprint_of(uint64_t hash)
{
    return (uint32_t)(hash >> WATCH_TAG_BITS);
}

/* When a wait ended on the clock: now, or when its item expired if that was within the period. */
static uint64_t end_of(const struct curve_state *state, const struct watch *watch,
                       const struct curve_use *use)
{
    if (!expiry_has_passed(watch->expiry, use->second))
        return state->clock;
    const double since = (double)(use->now_ns - watch->expiry * NS_PER_SECOND) /
                         (double)(use->now_ns - state->period.start_ns + 1);
    const uint64_t end =
        state->clock - (uint64_t)((double)(state->clock - state->period.start) * fmin(since, 1));
    return end > watch->wait.start ? end : watch->wait.start;
}

static void end_wait(struct curve_state *state, const struct curve_use *use)
{
    const uint32_t first = first_place(state, use->hash);
    for (uint32_t place = first; place < first + WATCHES_PER_BUCKET; place++) {
        struct watch *watch = &state->watches[place];
        if (tag_at(state, place) != curve_tag(use->hash) ||
            watch->fingerprint != fingerprint_of(use->hash))
            continue;
        watch->wait.is_hit = use->is_read && !expiry_has_passed(watch->expiry, use->second);
        state->ended[state->period.ended++] =
            (struct ended_wait){watch->wait, end_of(state, watch, use)};
        set_tag(state, place, 0);
        return;
    }
}

/* Large items decide the bytes held, and old waits are so many that fewer of them will do. */
static float importance(const struct curve_state *state, const struct wait *wait)
{
    return wait->weight * sqrtf(wait->size + state->mean_size + 1) /
           ((float)(state->clock - wait->start) + state->young_age);
}

/* In a full bucket, one of the two least important waits is dropped by chance. The other's weight
 * is divided by its chance to stay, so that no sum is biased. */
static void start_wait(struct curve_state *state, const struct curve_use *use)
{
    struct watch arrival = {use->wait, fingerprint_of(use->hash), use->expiry};
    arrival.wait.start = state->clock;
    state->period.samples++;
    state->period.traffic += arrival.wait.weight * arrival.wait.size;

    const uint32_t first = first_place(state, use->hash);
    struct watch *least[2] = {&arrival, &arrival};
    float values[2] = {importance(state, &arrival.wait), INFINITY};
    struct watch *dropped = NULL;
    for (uint32_t place = first; place < first + WATCHES_PER_BUCKET && dropped == NULL; place++)
        if (tag_at(state, place) == 0)
            dropped = &state->watches[place];
    for (uint32_t place = first; place < first + WATCHES_PER_BUCKET && dropped == NULL; place++) {
        const float value = importance(state, &state->watches[place].wait);
        const unsigned greater = values[1] > values[0];
        if (value < values[greater]) {
            values[greater] = value;
            least[greater] = &state->watches[place];
        }
    }
    if (dropped == NULL) {
        const float sum = values[0] + values[1];
        const bool first_stays = random_unit(&state->random) * sum < values[0];
        const unsigned stays = first_stays ? 0 : 1;
        least[stays]->wait.weight *= sum / values[stays];
        dropped = least[1 - stays];
    }
    if (dropped == &arrival)
        return;
    *dropped = arrival;
    set_tag(state, (uint32_t)(dropped - state->watches), curve_tag(use->hash));
}

/* ---- Periods ---- */

/* Also ends the waits whose items have expired, and those too old for any budget of interest. */
static void count_waits(struct curve_state *state, const struct curve_use *use,
                        struct reuse_times *times)
{
    const uint64_t start = state->period.start;
    for (uint32_t i = 0; i < state->period.ended; i++)
        reuse_times_add(times, &state->ended[i].wait, start, state->ended[i].end);
    for (uint32_t place = 0; place < (state->curve.bucket_mask + 1) * WATCHES_PER_BUCKET; place++) {
        if (tag_at(state, place) == 0)
            continue;
        const struct watch *watch = &state->watches[place];
        reuse_times_add(times, &watch->wait, start, end_of(state, watch, use));
        if (expiry_has_passed(watch->expiry, use->second) ||
            (start > watch->wait.start && (float)(start - watch->wait.start) > state->watched_age))
            set_tag(state, place, 0);
    }
}

static void add_to_history(struct curve_state *state, const struct curve_use *use,
                           const struct reuse_times *times, const float gains[BUDGET_STEPS])
{
    const struct period *period = &state->period;
    struct history *history = &state->history;
    const float seconds = (float)(use->now_ns - period->start_ns) / NS_PER_SECOND;
    const float by_traffic = fminf(period->traffic / (FADE_BUDGETS * fmaxf(use->budget, 1)),
                                   (float)period->samples / FADE_SAMPLES);
    /* A young list remembers only the last part of its life, and so soon forgets its cold start. */
    const float by_youth =
        FADE_LIFE_FRACTION * (float)(state->clock - period->start) / (float)state->clock;
    const float kept = expf(-fmaxf(seconds / FADE_SECONDS, fmaxf(by_traffic, by_youth)));
    history->seconds = history->seconds * kept + fminf(seconds, FADE_SECONDS);
    history->samples = faded(history->samples, kept) + (float)period->samples;
    history->reads = faded(history->reads, kept) + (float)period->reads;
    history->hits = faded(history->hits, kept) + (float)period->hits;
    history->hits_estimated =
        faded(history->hits_estimated, kept) + gains_up_to(gains, use->budget);
    for (unsigned step = 0; step < BUDGET_STEPS; step++)
        history->gains[step] = faded(history->gains[step], kept) + gains[step];
    if (use->ranking_share != 0)
        reuse_times_merge(&history->times, times, kept);
}

/* After a restart the list holds items that no watch has seen, and its other hits are theirs. A
 * period that sampled too few hits must first make up for those that sampled too many. */
static void add_unwatched_hits(struct curve_state *state, const struct curve_use *use,
                               float watched, float gains[BUDGET_STEPS])
{
    const float hits =
        (float)state->period.hits - gains_up_to(gains, use->budget) - state->excess_hits;
    state->excess_hits = fmaxf(-hits, 0);
    gains_add(gains, hits, watched, use->charged);
}

static void end_period(struct curve_state *state, const struct curve_use *use)
{
    struct reuse_times *times = &use->scratch->fresh;
    times->classes = 0;
    count_waits(state, use, times);

    const float requests = (float)(state->clock - state->period.start);
    float gains[BUDGET_STEPS] = {0};
    const float watched =
        reuse_times_gains(use->scratch, &state->history.times, requests, use->ranking_share, gains);
    if (watched < use->charged * 3 / 4)
        add_unwatched_hits(state, use, watched, gains);
    add_to_history(state, use, times, gains);

    state->young_age = 1 + reuse_times_age_at(times, requests, use->budget / 4);
    state->watched_age =
        fminf(reuse_times_age_at(times, requests, use->budget_max * WATCHED_BUDGETS), WAIT_AGE_MAX);
    state->mean_size = state->period.traffic / requests;
    state->traffic += state->period.traffic;
    state->period = (struct period){.start = state->clock, .start_ns = use->now_ns};
}

void curve_record(struct curve *curve, const struct curve_use *use)
{
    struct curve_state *state = state_of(curve);
    struct period *period = &state->period;
    pthread_mutex_lock(&state->lock);
    if (atomic_load_explicit(&curve->was_flushed, memory_order_relaxed) &&
        atomic_exchange(&curve->was_flushed, false))
        for (uint32_t bucket = 0; bucket <= curve->bucket_mask; bucket++)
            atomic_store_explicit(&curve->tags[bucket], 0, memory_order_relaxed);
    /* Workers read the time at different moments, so it may seem to have gone back. */
    if (state->clock == 0 || use->now_ns < period->start_ns)
        period->start_ns = use->now_ns;
    state->clock += use->counts.requests;
    state->reads += use->counts.reads;
    period->reads += use->counts.reads;
    period->hits += use->counts.hits;

    end_wait(state, use);
    if (use->wait.weight > 0)
        start_wait(state, use);
    if (period->samples == state->period_samples || period->ended == state->period_samples ||
        use->now_ns - period->start_ns > PERIOD_MAX_SECONDS * NS_PER_SECOND)
        end_period(state, use);
    pthread_mutex_unlock(&state->lock);
}

void curve_read(struct curve *curve, uint64_t now_ns, struct curve_reading *reading)
{
    struct curve_state *state = state_of(curve);
    const struct history *history = &state->history;
    pthread_mutex_lock(&state->lock);
    const float reads = fmaxf(history->reads, 1);
    reading->is_known = history->samples >= KNOWN_SAMPLES && history->reads >= KNOWN_READS;
    for (unsigned step = 0; step < BUDGET_STEPS; step++)
        reading->gains[step] = history->gains[step] / reads;
    reading->hit_ratio = history->hits / reads;
    reading->hit_ratio_estimated = history->hits_estimated / reads;

    const uint64_t start_ns = state->period.start_ns;
    const double seconds = now_ns > start_ns ? (double)(now_ns - start_ns) / NS_PER_SECOND : 0;
    const double kept = exp(-seconds / FADE_SECONDS);
    reading->reads_per_second = (history->reads + (double)state->period.reads) * kept /
                                fmax(history->seconds * kept + FADE_SECONDS * (1 - kept), 1e-3);
    reading->reads = state->reads;
    reading->traffic = state->traffic + state->period.traffic;
    pthread_mutex_unlock(&state->lock);
}

/* The estimate's error at the true budget is known. It is taken to grow with the hits up to there,
 * and to shrink with the misses beyond. */
float curve_miss_ratio(const struct curve_reading *reading, float budget)
{
    const float hits = gains_up_to(reading->gains, budget);
    const float error = reading->hit_ratio_estimated - reading->hit_ratio;
    float share = 1;
    if (hits < reading->hit_ratio_estimated)
        share = hits / reading->hit_ratio_estimated;
    else if (reading->hit_ratio_estimated < 1)
        share = (1 - hits) / (1 - reading->hit_ratio_estimated);
    return fminf(fmaxf(1 - hits + error * share, 0), 1);
}
