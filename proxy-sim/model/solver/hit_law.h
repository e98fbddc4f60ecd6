/*
 * How likely a list is to hold an object, by its policy. Each law is in terms of the object's
 * exposure: how many requests for it are expected within the list's eviction time.
 */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "patches/policy/table.h"

enum hit_law {
    HIT_LAW_LRU,        /* LRU and TTL: for a fixed time after each request */
    HIT_LAW_FIFO,       /* FIFO and random: for some time after each miss, whatever the hits */
    HIT_LAW_SERVER_LFU, /* the server's LFU: briefly after a miss, and for long if it is popular */
    HIT_LAW_IDEAL_LFU,  /* an ideal LFU: if it is asked for more often than some threshold */
};

/* The server's LFU has no exact law. Its odds are taken as those of a short FIFO window, plus the
 * fourth power of the exposure. The window's weight and that power are fitted to simulation. */
#define HIT_LAW_WINDOW 0.11

/* The ideal step is made a steep slope, so that objects of equal popularity can be held in part. */
#define HIT_LAW_STEEPNESS 256

/* False if the policy has no model. */
static inline bool hit_law_of(enum policy_id policy, enum hit_law *law)
{
    *law = policy == POLICY_LRU   ? HIT_LAW_LRU
           : policy == POLICY_LFU ? HIT_LAW_SERVER_LFU
                                  : HIT_LAW_FIFO;
    return *law != HIT_LAW_FIFO || policy == POLICY_FIFO || policy == POLICY_RANDOM;
}

static inline double hit_law_odds(enum hit_law law, double lambda_t)
{
    if (law == HIT_LAW_SERVER_LFU)
        return lambda_t * (HIT_LAW_WINDOW + lambda_t * lambda_t * lambda_t);
    return law == HIT_LAW_IDEAL_LFU ? pow(lambda_t, HIT_LAW_STEEPNESS) : lambda_t;
}

/* The two add up to 1, but each is exact where it is tiny. The time may be INFINITY. */
static inline double hit_law_hit_chance(enum hit_law law, double rate, double time)
{
    if (rate == 0)
        return 0;
    if (law == HIT_LAW_LRU)
        return -expm1(-rate * time);
    return 1 / (1 + 1 / hit_law_odds(law, rate * time));
}

static inline double hit_law_miss_chance(enum hit_law law, double rate, double time)
{
    if (rate == 0)
        return 1;
    if (law == HIT_LAW_LRU)
        return exp(-rate * time);
    return 1 / (1 + hit_law_odds(law, rate * time));
}
