/*
 * The rates are those of the past, and traffic that comes in episodes makes them mislead. So an
 * item's worth is a blend of what was learnt and of plain recency. At each update, every blend is
 * tried on the uses seen since the last, which it has not learnt from, and the one with the most
 * hits is kept.
 */
#include "patches/policy/adaptive/reuse.h"

#include <math.h>
#include <string.h>

#include "patches/state/reader.h"
#include "patches/state/writer.h"

enum {
    SAMPLES_PER_BUCKET = 8,
    /* The sample covers the keys of about this many turnovers. */
    SAMPLED_TURNOVERS = 4,
    /* Evidence fades by a factor of e over this many observations. */
    FADE_OBSERVATIONS = 32768,
    /* An update looks at every sample, so it waits for one observation in this many samples. */
    SAMPLES_PER_OBSERVATION = 32,
    /* The rate of the bucket before counts as much as this many keys that double their age. */
    PRIOR_WEIGHT = 4,
    MEAN_LENGTH_SAMPLES = 64,
    FIRST_RANGE_MIDDLE = 96,
    RECENT_OBSERVATIONS = 64,
    /* In a scan, reuse is this many times rarer than at its peak. */
    SCAN_RATIO = 32,
    /* In doublings: more than any other difference of worth. */
    SCAN_PENALTY = 64,
    WORTH_BINS = 512,
    WORTH_BINS_PER_DOUBLING = 8,
};

static float middle_age(unsigned bucket)
{
    return (float)age_bucket_start(bucket) + (float)age_bucket_width(bucket) / 2;
}

void reuse_init(struct reuse_model *model)
{
    model->trust = TRUST_STEPS;
    for (unsigned range = 0; range < SIZE_RANGES; range++)
        model->log_lengths[range] = -1;
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++)
        model->log_ages[bucket] = log2f(middle_age(bucket));
}

void reuse_configure(struct reuse_model *model, uint32_t samples, uint64_t budget)
{
    samples -= samples % SAMPLES_PER_BUCKET;
    if (samples != model->sample_count)
        memset(model->samples, 0, model->sample_count * sizeof *model->samples);
    model->sample_count = samples;
    model->budget = budget;
    const double threshold = 0x1p40 * samples / SAMPLED_TURNOVERS / (double)budget;
    atomic_store_explicit(&model->sample_threshold, (uint64_t)threshold, memory_order_relaxed);
}

static float sampling_chance(const struct reuse_model *model, unsigned range)
{
    return fminf(1,
                 ldexpf((float)model->sample_threshold, ilogbf(model->mean_lengths[range]) - 40));
}

/* ---- Observing ---- */

/* Counts the ticks that a key has waited since the last update, up to but not including `end`. */
static void count_wait(struct reuse_model *model, struct reuse_sample sample, uint32_t end)
{
    struct reuse_counts *counts = model->classes[sample.range][sample.freq].fresh;
    const uint32_t end_age = end - sample.tick;
    const uint32_t uncounted = end - model->updated_tick;
    uint32_t age = end_age > uncounted ? end_age - uncounted : 0;
    for (unsigned bucket = age_bucket(age); age < end_age; bucket++) {
        const uint32_t next = bucket + 1 < AGE_BUCKETS ? age_bucket_start(bucket + 1) : end_age;
        const uint32_t until = next < end_age ? next : end_age;
        counts[bucket].waited += (float)(until - age);
        age = until;
    }
}

/* The key's sample, or else the one to give up for it. Each age is weighed by a random number of
 * the key's own, so that a few keys are watched for very long, as small items need. */
static struct reuse_sample *find_sample(struct reuse_model *model, uint64_t hash,
                                        uint32_t fingerprint, uint32_t now)
{
    const uint64_t buckets = model->sample_count / SAMPLES_PER_BUCKET;
    struct reuse_sample *bucket =
        &model->samples[((hash >> 32) * buckets >> 32) * SAMPLES_PER_BUCKET];
    struct reuse_sample *chosen = bucket;
    uint64_t highest = 0;
    for (struct reuse_sample *sample = bucket; sample < bucket + SAMPLES_PER_BUCKET; sample++) {
        if (sample->fingerprint == fingerprint || sample->fingerprint == 0)
            return sample;
        const uint64_t weighed_age = (uint64_t)(now - sample->tick) * sample->fingerprint;
        if (weighed_age > highest) {
            highest = weighed_age;
            chosen = sample;
        }
    }
    return chosen;
}

/* While only new keys come, the popular ones look as if they had lost their readers, and the rates
 * would give them up. But had other keys taken their place, those would be reused. The peak fades,
 * so traffic that stays like this is in the end left to the rates. */
static void detect_scan(struct reuse_model *model, bool is_reused)
{
    model->recent_reuse += ((float)is_reused - model->recent_reuse) / RECENT_OBSERVATIONS;
    model->peak_reuse =
        fmaxf(model->recent_reuse, model->peak_reuse - model->peak_reuse / FADE_OBSERVATIONS);
    const float chance_peak = 4.0F / RECENT_OBSERVATIONS;
    const bool is_scan = model->peak_reuse > SCAN_RATIO * model->recent_reuse + chance_peak;
    if (is_scan != model->is_scan)
        atomic_store_explicit(&model->is_scan, is_scan, memory_order_relaxed);
}

void reuse_observe(struct reuse_model *model, uint64_t tick, uint64_t hash, uint64_t length,
                   unsigned freq, bool is_reuse)
{
    if (model->sample_count == 0)
        return;
    const uint32_t now = (uint32_t)tick;
    const uint32_t fingerprint = (uint32_t)hash >> 7 | 1;
    struct reuse_sample *sample = find_sample(model, hash, fingerprint, now);
    if (sample->fingerprint != 0)
        count_wait(model, *sample, now + 1);
    const bool is_reused = sample->fingerprint == fingerprint && is_reuse;
    if (is_reused)
        model->classes[sample->range][sample->freq].fresh[age_bucket(now - sample->tick)].reuses++;
    detect_scan(model, is_reused);
    *sample = (struct reuse_sample){now, fingerprint, size_range(length), freq};
    model->observations++;

    float *mean = &model->mean_lengths[sample->range];
    *mean = *mean > 0 ? *mean + ((float)length - *mean) / MEAN_LENGTH_SAMPLES : (float)length;
}

/* ---- Learning ---- */

/* Reuses for each tick of waiting. Where the evidence is thin, the rate goes on from the younger
 * buckets and falls as 1 / age. With none at all, that makes the policy LRU, weighted by size. */
static void estimate_rates(const struct class_stats *stats, float chance, float rates[AGE_BUCKETS])
{
    /* No rate is 0: it is at least that of part of one reuse in the sample. A class that has had
     * none gets part of one in the whole list, so that unread classes give way by the bytes that
     * they hold. A few small items then outlast a flood of large ones, and a cache full of them
     * does not. */
    float least_reuses = chance;
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++)
        least_reuses += stats->past[bucket].reuses;
    least_reuses = fminf(least_reuses, 1) / PRIOR_WEIGHT;

    float rate_times_age = 1;
    float evidence = 0;
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++) {
        const struct reuse_counts *past = &stats->past[bucket];
        const float weight = past->waited / middle_age(bucket);
        evidence += weight;
        rate_times_age = (past->reuses + PRIOR_WEIGHT * rate_times_age) / (weight + PRIOR_WEIGHT);
        rates[bucket] = fmaxf(rate_times_age, least_reuses / (1 + evidence)) / middle_age(bucket);
    }
}

/* What keeping one item through some age buckets is expected to bring. */
struct stretch {
    float hits;
    float ticks;
    float survival; /* the chance that it is still waiting at the end */
};

/* An item's yield is the best ratio of hits to time kept, over every age at which it could be
 * evicted. So a stretch takes in the older ones for as long as they raise its ratio. */
static void update_yields(struct class_stats *stats, float chance)
{
    float rates[AGE_BUCKETS];
    estimate_rates(stats, chance, rates);
    struct stretch older[AGE_BUCKETS];
    unsigned count = 0;
    for (unsigned bucket = AGE_BUCKETS; bucket-- > 0;) {
        const float hits = -expm1f(-rates[bucket] * (float)age_bucket_width(bucket));
        struct stretch own = {hits, hits / rates[bucket], 1 - hits};
        while (count > 0 && older[count - 1].hits * own.ticks > own.hits * older[count - 1].ticks) {
            const struct stretch next = older[--count];
            own.hits += own.survival * next.hits;
            own.ticks += own.survival * next.ticks;
            own.survival *= next.survival;
        }
        older[count++] = own;
        atomic_store_explicit(&stats->log_yields[bucket], log2f(own.hits / own.ticks),
                              memory_order_relaxed);
    }
}

static void learn(struct class_stats *stats, float chance, float fade)
{
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++) {
        struct reuse_counts *past = &stats->past[bucket];
        past->reuses = past->reuses * fade + stats->fresh[bucket].reuses;
        past->waited = past->waited * fade + stats->fresh[bucket].waited;
        stats->fresh[bucket] = (struct reuse_counts){0};
    }
    update_yields(stats, chance);
}

/* ---- Blending ---- */

static float blended_worth(const struct reuse_model *model, unsigned trust, unsigned range,
                           unsigned freq, unsigned bucket)
{
    const float log_length = atomic_load_explicit(&model->log_lengths[range], memory_order_relaxed);
    const float by_recency = -model->log_ages[bucket];
    /* Nothing is known of this size. Each step of the count is a doubling of uses, or nearly. */
    if (log_length < 0)
        return by_recency + (float)freq - (float)range - log2f(FIRST_RANGE_MIDDLE);
    const float learnt =
        atomic_load_explicit(&model->classes[range][freq].log_yields[bucket], memory_order_relaxed);
    return by_recency + (learnt - by_recency) * (float)trust / TRUST_STEPS - log_length;
}

float reuse_worth(const struct reuse_model *model, unsigned range, unsigned freq, unsigned bucket)
{
    const unsigned trust = atomic_load_explicit(&model->trust, memory_order_relaxed);
    const bool goes_first =
        freq == 0 && atomic_load_explicit(&model->is_scan, memory_order_relaxed);
    return blended_worth(model, trust, range, freq, bucket) -
           (goes_first ? (float)SCAN_PENALTY : 0);
}

/* Adds what a class has done lately to bins by worth, the highest first, and scaled from the sample
 * to the list. An item lives to an age only if it was worth keeping at every age before. */
static void bin_by_worth(const struct reuse_model *model, unsigned trust, unsigned range,
                         unsigned freq, struct reuse_counts bins[WORTH_BINS])
{
    const float length = model->mean_lengths[range];
    const float keys = 1 / sampling_chance(model, range);
    float lowest = 1;
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++) {
        const struct reuse_counts *fresh = &model->classes[range][freq].fresh[bucket];
        const float worth = blended_worth(model, trust, range, freq, bucket);
        lowest = worth < lowest ? worth : lowest;
        const unsigned bin = (unsigned)((1 - lowest) * WORTH_BINS_PER_DOUBLING);
        struct reuse_counts *sum = &bins[bin < WORTH_BINS ? bin : WORTH_BINS - 1];
        sum->reuses += fresh->reuses * keys;
        sum->waited += fresh->waited * keys * length;
    }
}

/* The hits since the last update, had the budget held whatever this blend values most. */
static float hits_with(const struct reuse_model *model, unsigned trust, uint32_t ticks)
{
    struct reuse_counts bins[WORTH_BINS] = {0};
    for (unsigned range = 0; range < SIZE_RANGES; range++)
        for (unsigned freq = 0; freq < FREQS && model->mean_lengths[range] > 0; freq++)
            bin_by_worth(model, trust, range, freq, bins);
    float room = (float)model->budget * (float)ticks;
    float hits = 0;
    for (const struct reuse_counts *bin = bins; bin < bins + WORTH_BINS && room > 0; bin++) {
        hits += bin->waited <= room ? bin->reuses : bin->reuses * room / bin->waited;
        room -= bin->waited;
    }
    return hits;
}

/* The trust changes only for a gain that is more than rounding. */
static void choose_trust(struct reuse_model *model, uint32_t ticks, float fade)
{
    float *hits = model->hits_by_trust;
    for (unsigned trust = 0; trust <= TRUST_STEPS; trust++)
        hits[trust] = hits[trust] * fade + hits_with(model, trust, ticks);
    unsigned best = model->trust;
    for (unsigned trust = 0; trust <= TRUST_STEPS; trust++)
        best = hits[trust] > hits[best] * 1.00001F ? trust : best;
    atomic_store_explicit(&model->trust, best, memory_order_relaxed);
}

void reuse_update(struct reuse_model *model, uint64_t tick)
{
    const uint32_t now = (uint32_t)tick;
    if (model->sample_count == 0 ||
        model->observations <= model->sample_count / SAMPLES_PER_OBSERVATION ||
        now == model->updated_tick)
        return;
    for (uint32_t i = 0; i < model->sample_count; i++)
        if (model->samples[i].fingerprint != 0)
            count_wait(model, model->samples[i], now);
    const float fade = expf(-(float)model->observations / FADE_OBSERVATIONS);
    choose_trust(model, now - model->updated_tick, fade);
    for (unsigned range = 0; range < SIZE_RANGES; range++) {
        if (model->mean_lengths[range] == 0)
            continue;
        for (unsigned freq = 0; freq < FREQS; freq++)
            learn(&model->classes[range][freq], sampling_chance(model, range), fade);
        atomic_store_explicit(&model->log_lengths[range], log2f(model->mean_lengths[range]),
                              memory_order_relaxed);
    }
    model->updated_tick = now;
    model->observations = 0;
}

/* ---- The state file ---- */

static void put_real(struct state_writer *writer, float real)
{
    uint32_t bits;
    memcpy(&bits, &real, sizeof bits);
    state_put_number(writer, bits);
}

/* What is not a count that a list could have reached is taken as 0. */
static float get_real(struct state_record *record)
{
    const uint32_t bits = (uint32_t)state_get_number(record, UINT32_MAX);
    float real;
    memcpy(&real, &bits, sizeof real);
    return real > 0 && real < 0x1p60F ? real : 0;
}

void reuse_save(const struct reuse_model *model, struct state_writer *writer)
{
    state_put_number(writer, model->budget);
    state_put_number(writer, model->sample_count);
    for (const struct reuse_sample *sample = model->samples;
         sample < model->samples + model->sample_count; sample++) {
        state_put_number(writer, sample->tick);
        state_put_number(writer,
                         (uint32_t)sample->fingerprint << 7 | sample->range << 3 | sample->freq);
    }
    state_put_number(writer, model->updated_tick);
    state_put_number(writer, model->observations);
    state_put_number(writer, model->trust);
    state_put_number(writer, model->is_scan);
    put_real(writer, model->recent_reuse);
    put_real(writer, model->peak_reuse);
    for (unsigned trust = 0; trust <= TRUST_STEPS; trust++)
        put_real(writer, model->hits_by_trust[trust]);
    for (unsigned range = 0; range < SIZE_RANGES; range++) {
        put_real(writer, model->mean_lengths[range]);
        state_put_number(writer, model->log_lengths[range] >= 0);
        for (unsigned i = 0; i < FREQS * AGE_BUCKETS && model->mean_lengths[range] > 0; i++) {
            const struct class_stats *stats = &model->classes[range][i / AGE_BUCKETS];
            put_real(writer, stats->fresh[i % AGE_BUCKETS].reuses);
            put_real(writer, stats->fresh[i % AGE_BUCKETS].waited);
            put_real(writer, stats->past[i % AGE_BUCKETS].reuses);
            put_real(writer, stats->past[i % AGE_BUCKETS].waited);
        }
    }
}

static void load_range(struct reuse_model *model, unsigned range, struct state_record *record)
{
    const float mean_length = get_real(record);
    const bool is_learnt = state_get_number(record, 1);
    if (mean_length == 0)
        return;
    model->mean_lengths[range] = fmaxf(mean_length, 1);
    for (unsigned freq = 0; freq < FREQS; freq++) {
        struct class_stats *stats = &model->classes[range][freq];
        for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++) {
            stats->fresh[bucket].reuses = get_real(record);
            stats->fresh[bucket].waited = get_real(record);
            stats->past[bucket].reuses = get_real(record);
            stats->past[bucket].waited = get_real(record);
        }
        update_yields(stats, sampling_chance(model, range));
    }
    if (is_learnt)
        model->log_lengths[range] = log2f(model->mean_lengths[range]);
}

void reuse_load(struct reuse_model *model, bool keeps_samples, struct state_record *record)
{
    const uint64_t budget = state_get_number(record, INT64_MAX);
    const uint32_t samples = (uint32_t)state_get_number(record, SAMPLES_MAX);
    reuse_configure(model, samples, budget > 0 ? budget : 1);
    for (uint32_t i = 0; i < samples; i++) {
        const uint32_t tick = (uint32_t)state_get_number(record, UINT32_MAX);
        const uint32_t bits = (uint32_t)state_get_number(record, UINT32_MAX);
        if (keeps_samples && i < model->sample_count)
            model->samples[i] = (struct reuse_sample){tick, bits >> 7, bits >> 3 & 15, bits & 7};
    }
    model->updated_tick = (uint32_t)state_get_number(record, UINT32_MAX);
    model->observations = (uint32_t)state_get_number(record, UINT32_MAX);
    model->trust = (unsigned)state_get_number(record, TRUST_STEPS);
    model->is_scan = state_get_number(record, 1);
    model->recent_reuse = get_real(record);
    model->peak_reuse = get_real(record);
    for (unsigned trust = 0; trust <= TRUST_STEPS; trust++)
        model->hits_by_trust[trust] = get_real(record);
    for (unsigned range = 0; range < SIZE_RANGES; range++)
        load_range(model, range, record);
}
