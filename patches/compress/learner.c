#include "patches/compress/learner.h"

#include <math.h>
#include <sys/mman.h>

#include "base/units.h"
#include "memcached/memory/pages.h"

/* In bytes written. A trial costs as much as compressing 1 MB. */
#define INTERVAL_MIN (4 * MIB)
#define INTERVAL_MAX (128 * MIB)
/* A change of the ratio by this share is taken for a change of the values. */
#define DRIFT 0.2

enum {
    /* After such a change, a trial is due at this fraction of the interval. */
    DRIFT_HURRY = 16,
    /* Writes that follow each other are often alike, so after the first trial only one in this
     * many is taken. */
    SAMPLE_SPREAD = 4,
    /* A sample and a dictionary, with libzstd's tables. */
    TRIAL_BYTES = sizeof(struct value_sample) + 6 * DICTIONARY_MAX_BYTES,
};

enum phase {
    PHASE_WATCHING,
    PHASE_SAMPLING,
    PHASE_TRAINING, /* only learner_train ends it, and reads the sample without the lock */
};

struct slot {
    _Alignas(CACHE_LINE_BYTES) _Atomic uint64_t references;
    atomic_uint writers;
    struct dictionary dictionary;
};

struct learner {
    /* First, and in whole pages of any kernel, so that they can go back to it between trials. */
    struct value_sample sample;
    char padding[KERNEL_PAGE_MAX_BYTES - sizeof(struct value_sample) % KERNEL_PAGE_MAX_BYTES];

    /* These change only under the lock. */
    atomic_uint current;
    _Atomic enum phase phase;
    _Atomic uint64_t memory;

    /* A request only ever tries the lock. It covers the rest, but for the slots' atomics. */
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    uint64_t taken_slots; /* a bit for each */
    uint64_t dictionary_bytes;
    uint64_t allowance;
    uint64_t written;    /* since the last trial */
    uint64_t interval;   /* 0 before the first */
    double usual_ratio;  /* as reported soon after the last trial */
    bool is_sample_void; /* it was forgotten while being trained on */
    struct slot slots[LEARNER_SLOTS];
};

static uint64_t slot_bit(unsigned slot)
{
    return UINT64_C(1) << slot;
}

struct learner *learner_create(void)
{
    struct learner *learner = map_sparse(sizeof *learner);
    if (learner == NULL)
        return NULL;
    pthread_mutex_init(&learner->lock, NULL);
    learner->taken_slots = slot_bit(0);
    return learner;
}

void learner_destroy(struct learner *learner)
{
    if (learner == NULL)
        return;
    for (unsigned slot = 1; slot < LEARNER_SLOTS; slot++)
        dictionary_close(&learner->slots[slot].dictionary);
    pthread_mutex_destroy(&learner->lock);
    munmap(learner, sizeof *learner);
}

static void unlock(struct learner *learner)
{
    const struct value_sample *sample = &learner->sample;
    const uint64_t sampled = learner->phase == PHASE_WATCHING
                                 ? 0
                                 : sample->bytes + sample->count * sizeof *sample->lengths;
    if (learner->memory != learner->dictionary_bytes + sampled)
        learner->memory = learner->dictionary_bytes + sampled;
    pthread_mutex_unlock(&learner->lock);
}

/* The second look makes sure that learner_maintain sees the writer, or the writer the change. */
unsigned learner_begin_write(struct learner *learner)
{
    for (unsigned slot; (slot = learner->current) != 0; learner->slots[slot].writers--) {
        learner->slots[slot].writers++;
        if (learner->current == slot)
            return slot;
    }
    return 0;
}

void learner_end_write(struct learner *learner, unsigned slot)
{
    if (slot != 0)
        learner->slots[slot].writers--;
}

bool learner_offer(struct learner *learner, struct value value, uint64_t draw)
{
    if (learner->phase != PHASE_SAMPLING || pthread_mutex_trylock(&learner->lock) != 0)
        return false;
    bool is_full = false;
    if (learner->phase == PHASE_SAMPLING && (learner->interval == 0 || draw % SAMPLE_SPREAD == 0)) {
        sample_add(&learner->sample, value);
        is_full = sample_is_full(&learner->sample);
    }
    if (is_full)
        learner->phase = PHASE_TRAINING;
    unlock(learner);
    return is_full;
}

static bool has_room_for_trial(const struct learner *learner)
{
    return learner->taken_slots != UINT64_MAX &&
           learner->dictionary_bytes + TRIAL_BYTES <= learner->allowance;
}

void learner_report(struct learner *learner, uint64_t plain, uint64_t stored)
{
    if (pthread_mutex_trylock(&learner->lock) != 0)
        return;
    if (learner->phase == PHASE_WATCHING) {
        const double ratio = (double)stored / (double)plain;
        /* The first reports may still count writes from before the trial's end. */
        if (learner->written < INTERVAL_MIN / DRIFT_HURRY)
            learner->usual_ratio = ratio;
        const bool has_drifted = fabs(ratio / learner->usual_ratio - 1) > DRIFT;
        learner->written += plain;
        if (learner->written >= learner->interval / (has_drifted ? DRIFT_HURRY : 1) &&
            has_room_for_trial(learner))
            learner->phase = PHASE_SAMPLING;
    }
    unlock(learner);
}

void learner_retain(struct learner *learner, unsigned slot)
{
    learner->slots[slot].references++;
}

void learner_release(struct learner *learner, unsigned slot)
{
    learner->slots[slot].references--;
}

const struct dictionary *learner_dictionary(const struct learner *learner, unsigned slot)
{
    return &learner->slots[slot].dictionary;
}

static void end_trial(struct learner *learner, uint64_t next_interval)
{
    if (learner->phase != PHASE_WATCHING) {
        map_discard(&learner->sample, offsetof(struct learner, current));
        learner->sample.count = learner->sample.bytes = 0;
    }
    learner->phase = PHASE_WATCHING;
    learner->interval = next_interval;
    learner->written = 0;
    learner->is_sample_void = false;
}

/* There must be a free slot. */
static unsigned add_dictionary(struct learner *learner, const struct dictionary *dictionary)
{
    const unsigned slot = (unsigned)__builtin_ctzll(~learner->taken_slots);
    learner->slots[slot].dictionary = *dictionary;
    learner->taken_slots |= slot_bit(slot);
    learner->dictionary_bytes += dictionary_memory(dictionary);
    return slot;
}

bool learner_has(struct learner *learner, unsigned slot)
{
    pthread_mutex_lock(&learner->lock);
    const bool is_taken = (learner->taken_slots & slot_bit(slot)) != 0;
    unlock(learner);
    return is_taken;
}

unsigned learner_restore(struct learner *learner, struct dictionary *dictionary, bool is_current)
{
    pthread_mutex_lock(&learner->lock);
    const unsigned slot =
        learner->taken_slots != UINT64_MAX ? add_dictionary(learner, dictionary) : 0;
    if (slot != 0)
        *dictionary = (struct dictionary){0};
    if (is_current) {
        learner->current = slot;
        learner->interval = INTERVAL_MIN;
    }
    unlock(learner);
    return slot;
}

void learner_train(struct learner *learner, struct coder *coder)
{
    if (learner->phase != PHASE_TRAINING)
        return;
    struct dictionary trained = {0};
    const unsigned rival = learner_begin_write(learner);
    const bool is_better =
        sample_train(&learner->sample, coder, learner_dictionary(learner, rival), &trained);
    learner_end_write(learner, rival);

    pthread_mutex_lock(&learner->lock);
    if (learner->is_sample_void) {
        dictionary_close(&trained);
        end_trial(learner, 0);
    } else if (is_better) {
        learner->current = add_dictionary(learner, &trained);
        end_trial(learner, INTERVAL_MIN);
    } else {
        const uint64_t doubled = learner->interval > 0 ? 2 * learner->interval : INTERVAL_MIN;
        end_trial(learner, doubled < INTERVAL_MAX ? doubled : INTERVAL_MAX);
    }
    unlock(learner);
}

void learner_forget(struct learner *learner)
{
    pthread_mutex_lock(&learner->lock);
    learner->current = 0;
    if (learner->phase == PHASE_TRAINING)
        learner->is_sample_void = true;
    else
        end_trial(learner, 0);
    unlock(learner);
}

void learner_maintain(struct learner *learner, uint64_t allowance)
{
    pthread_mutex_lock(&learner->lock);
    learner->allowance = allowance;
    uint64_t retired = learner->taken_slots & ~slot_bit(0) & ~slot_bit(learner->current);
    for (; retired != 0; retired &= retired - 1) {
        const unsigned number = (unsigned)__builtin_ctzll(retired);
        struct slot *slot = &learner->slots[number];
        /* A writer takes its reference before it ends, so this order misses none. */
        if (slot->writers > 0)
            continue;
        learner->dictionary_bytes -= dictionary_memory(&slot->dictionary);
        dictionary_retire(&slot->dictionary);
        if (slot->references == 0) {
            dictionary_close(&slot->dictionary);
            learner->taken_slots &= ~slot_bit(number);
        }
        learner->dictionary_bytes += dictionary_memory(&slot->dictionary);
    }
    unlock(learner);
}

uint64_t learner_memory(const struct learner *learner)
{
    return learner->memory;
}
