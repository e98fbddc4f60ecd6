/*
 * How likely a list is to hold an object, by its policy. Each law is in terms of the object's
 * exposure: how many requests for it are expected within the list's eviction time.
 */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "patches/policy/table.h"

enum retention {
    RETENTION_RECENCY,   /* LRU and TTL: for a fixed time after each request */
    RETENTION_INSERTION, /* FIFO and random: for some time after each miss, whatever the hits */
    RETENTION_AGING,     /* the server's LFU: briefly after a miss, and for long if it is popular */
    RETENTION_FREQUENCY, /* an ideal LFU: if it is asked for more often than some threshold */
};

/* The server's LFU has no exact law. Its odds are taken as those of a short FIFO window, plus the
 * fourth power of the exposure. The window's weight and that power are fitted to simulation. */
#define RETENTION_WINDOW 0.11

/* The ideal step is made a steep slope, so that objects of equal popularity can be held in part. */
#define RETENTION_STEEPNESS 256

/* False if the policy has no model. */
static inline bool retention_of(enum policy_id policy, enum retention *retention)
{
    *retention = policy == POLICY_LRU   ? RETENTION_RECENCY
                 : policy == POLICY_LFU ? RETENTION_AGING
                                        : RETENTION_INSERTION;
    return *retention != RETENTION_INSERTION || policy == POLICY_FIFO || policy == POLICY_RANDOM;
}

static inline double retention_odds(enum retention retention, double exposure)
{
    if (retention == RETENTION_AGING)
        return exposure * (RETENTION_WINDOW + exposure * exposure * exposure);
    return retention == RETENTION_FREQUENCY ? pow(exposure, RETENTION_STEEPNESS) : exposure;
}

/* The two add up to 1, but each is exact where it is tiny. The time may be INFINITY. */
static inline double retention_holds(enum retention retention, double rate, double time)
{
    if (rate == 0)
        return 0;
    if (retention == RETENTION_RECENCY)
        return -expm1(-rate * time);
    return 1 / (1 + 1 / retention_odds(retention, rate * time));
}

static inline double retention_lacks(enum retention retention, double rate, double time)
{
    if (rate == 0)
        return 1;
    if (retention == RETENTION_RECENCY)
        return exp(-rate * time);
    return 1 / (1 + retention_odds(retention, rate * time));
}
