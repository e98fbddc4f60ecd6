/*
 * Works out what every budget would have hit in one period, from a sample of waits.
 *
 * A wait lasts from one use of a key to the next, and its age is counted in the list's requests. A
 * cache that keeps items up to some age holds the bytes of all younger waits, and hits when one of
 * those ends in a read. LRU keeps all items up to the same age. A policy that ranks items by their
 * uses and sizes at best keeps each class of them up to an age of its own, as far as that pays.
 */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "patches/sizing/log_scale.h"

enum {
    WAIT_CLASSES = 32,
    WAIT_AGE_STEPS = 128,
    BUDGET_STEP_BITS = 3,
    BUDGET_STEPS = 41 << BUDGET_STEP_BITS,
};

/* The last age step ends here. */
#define WAIT_AGE_MAX (UINT64_C(15) << 32)

struct wait {
    uint64_t start : 56;
    uint64_t class : 7;
    uint64_t is_hit : 1; /* it ended in a read, while the item could have been there */
    float weight;        /* how many waits it stands for */
    float size;          /* in the unit of the budget */
};

/* By class and age step. */
struct reuse_times {
    uint32_t classes; /* a bit for each that has been used; the others' rows are undefined */
    struct reuse_time {
        float hits;
        float held; /* size times requests */
    } rows[WAIT_CLASSES][WAIT_AGE_STEPS];
};

/* Age steps of one class that are kept together or not at all. */
struct age_run {
    unsigned end;
    float yield; /* the hits to expect for each byte and request held */
    float held;
};

/* One class, as the budget grows. */
struct class_state {
    const struct reuse_time *fresh;
    unsigned kept;      /* the age steps that the budget so far holds */
    float rest;         /* the share of the items that it does not hold beyond those */
    unsigned run_count; /* of those to come, of which the youngest is last */
    struct age_run runs[WAIT_AGE_STEPS];
};

/* For one period, on one thread. It is too large for a stack, where all of it would be touched. */
struct reuse_scratch {
    struct reuse_times fresh;
    struct class_state classes[WAIT_CLASSES];
};

/* What is left of a sum as it fades. It ends at 0, since the smallest floats are slow. */
static inline float faded(float sum, float kept)
{
    return fabsf(sum) > 1e-6F ? sum * kept : 0;
}

/* Counts the part of a wait that lies between two readings of the clock. */
void reuse_times_add(struct reuse_times *times, const struct wait *wait, uint64_t from,
                     uint64_t to);
/* Multiplies `past` by `kept`, and adds `fresh`. */
void reuse_times_merge(struct reuse_times *past, const struct reuse_times *fresh, float kept);

/* gains[step] are the hits that the budget at the step's end has more than that at its start. */

/* Adds hits that come in proportion to the budget between these two. */
void gains_add(float gains[BUDGET_STEPS], float hits, float from, float to);
/* The hits with this budget. */
float gains_up_to(const float gains[BUDGET_STEPS], float budget);

/* Adds the hits of the scratch's period of so many requests, and returns the size of all its waits.
 * The policy fills `ranking_share` of the budget by the best ranking of classes that `past` could
 * have taught it, and the remainder with the youngest of the other items. */
float reuse_times_gains(struct reuse_scratch *scratch, const struct reuse_times *past,
                        float requests, float ranking_share, float gains[BUDGET_STEPS]);
/* The age up to which LRU would keep items with this budget. */
float reuse_times_age_at(const struct reuse_times *fresh, float requests, float budget);
