/*
 * Learns from a sample of a list's keys what each class of item is worth at each age.
 *
 * A class is a range of sizes and a count of uses. A sampled key is watched from one use to the
 * next, whether or not the list still holds it. That gives each class its rate of reuse at each
 * age: the reuses seen at that age, over the time that keys spent waiting at it. Keys that are
 * still waiting count, so a class that is never read is found out without being evicted.
 */
#pragma once

#include "base/random.h"
#include "patches/policy/adaptive/age.h"

enum {
    SIZE_RANGES = 16,
    FREQS = 8,
    SAMPLES_MAX = 8192,
    /* How far to trust what was learnt, from not at all to wholly, in this many steps. */
    TRUST_STEPS = 4,
};

struct reuse_sample {
    uint32_t tick;             /* of the last use */
    uint32_t fingerprint : 25; /* 0: unused */
    uint32_t range : 4;
    uint32_t freq : 3;
};

/* What the sampled keys of one class did at one age. */
struct reuse_counts {
    float reuses;
    float waited; /* in ticks */
};

/* By age bucket. */
struct class_stats {
    struct reuse_counts fresh[AGE_BUCKETS]; /* since the last update */
    struct reuse_counts past[AGE_BUCKETS];  /* before that, fading */
    _Atomic float log_yields[AGE_BUCKETS];  /* of the hits to expect for each tick kept */
};

/* Only the part that a list uses is ever touched. Logarithms are to base 2. */
struct reuse_model {
    _Atomic uint64_t sample_threshold;
    _Atomic unsigned trust;
    _Atomic bool is_scan;
    _Atomic float log_lengths[SIZE_RANGES]; /* of the means below; negative until learnt */
    float log_ages[AGE_BUCKETS];

    _Alignas(CACHE_LINE_BYTES) uint64_t budget;
    uint32_t sample_count;
    uint32_t updated_tick;
    uint32_t observations; /* since then */
    float recent_reuse;    /* the share of the latest observations that were reuses */
    float peak_reuse;
    float hits_by_trust[TRUST_STEPS + 1];
    float mean_lengths[SIZE_RANGES]; /* 0 for a range that has had no sample */
    struct reuse_sample samples[SAMPLES_MAX];
    struct class_stats classes[SIZE_RANGES][FREQS];
};

/* Below 128, then one for each doubling, and a last one from 2 MB up. */
static inline unsigned size_range(uint64_t length)
{
    const unsigned range = 57 - (unsigned)__builtin_clzll(length | 64);
    return range < SIZE_RANGES ? range : SIZE_RANGES - 1;
}

/* For a zeroed model. It samples nothing until it is configured. */
void reuse_init(struct reuse_model *model);

/* Any thread may call these two at any time. A length is never 0. */

/* A key's chance of being sampled follows its length, so the sample is spread as the budget is. */
static inline bool reuse_is_sampled(const struct reuse_model *model, uint64_t hash, uint64_t length)
{
    const uint64_t threshold = atomic_load_explicit(&model->sample_threshold, memory_order_relaxed);
    return random_mix(hash) >> 24 >> (63 - __builtin_clzll(length)) < threshold;
}

/* The logarithm of the hits to expect for each unit of length and each tick that it is kept. */
float reuse_worth(const struct reuse_model *model, unsigned range, unsigned freq, unsigned bucket);

/* The rest is for one thread at a time. */

/* Watches up to `samples` keys of a list with this budget, in whole units. */
void reuse_configure(struct reuse_model *model, uint32_t samples, uint64_t budget);
/* A sampled key is used, and now has the count `freq`. `is_reuse` is false for an overwrite, which
 * gains nothing from the old value having been kept. */
void reuse_observe(struct reuse_model *model, uint64_t tick, uint64_t hash, uint64_t length,
                   unsigned freq, bool is_reuse);
/* Works out the worths again, if enough has happened. */
void reuse_update(struct reuse_model *model, uint64_t tick);

struct state_writer;
struct state_record;

/* These put and get a record's fields. A model that is loaded must be new, and is then due to be
 * configured. Without `keeps_samples`, it begins a new sample. */
void reuse_save(const struct reuse_model *model, struct state_writer *writer);
void reuse_load(struct reuse_model *model, bool keeps_samples, struct state_record *record);
