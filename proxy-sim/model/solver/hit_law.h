/*
 * How likely a list is to hold an object, by its policy. Each law is a function of lambda_t, the
 * object's request rate times the list's eviction time: the number of requests for it that are
 * expected in that time.
 */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "patches/policy/table.h"

enum hit_law {
    HIT_LAW_LRU,  /* LRU and TTL: held for a fixed time after each request */
    HIT_LAW_FIFO, /* FIFO and random: held for some time after each miss; hits do not matter */
    HIT_LAW_SERVER_LFU, /* held briefly after a miss, and for long if it is popular */
    HIT_LAW_IDEAL_LFU,  /* held if its rate is above some threshold */
};

/* The server's LFU has no exact law. The odds of a hit are taken as those of a short FIFO window,
 * plus the fourth power of lambda_t. The window's weight and that power are fitted to
 * simulation. */
#define HIT_LAW_WINDOW 0.11

/* The ideal LFU's threshold is smoothed into a steep slope, so that it can hold some of many
 * equally popular objects. */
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

/* The chances of a hit and of a miss add up to 1, but each has its own formula, which stays precise
 * when it is tiny. The time may be INFINITY. */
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
