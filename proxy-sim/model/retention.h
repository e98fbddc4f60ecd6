/*
 * How likely a list is to hold an object, by its policy. Each law is in terms of the object's
 * exposure: how many requests for it are expected within the list's eviction time.
 */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "patches/tenants/deployment.h"

enum retention {
    RETENTION_RECENCY,   /* LRU and TTL: for a fixed time after each request */
    RETENTION_INSERTION, /* FIFO and random: for some time after each miss, whatever the hits */
    RETENTION_FREQUENCY, /* LFU: if it is asked for more often than some threshold */
};

/* LFU's step is made a steep slope, so that objects of equal popularity can be held in part. */
#define RETENTION_STEEPNESS 256

/* False if the policy has no model. */
static inline bool retention_of(enum list_policy policy, enum retention *retention)
{
    *retention = policy == POLICY_LRU   ? RETENTION_RECENCY
                 : policy == POLICY_LFU ? RETENTION_FREQUENCY
                                        : RETENTION_INSERTION;
    return policy != POLICY_SLRU && policy != POLICY_SIEVE;
}

static inline double retention_odds(enum retention retention, double exposure)
{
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
