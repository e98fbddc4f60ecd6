/*
 * How likely a list is to hold an object, by its policy. Each law is a function of lambda_t, the
 * object's request rate times the list's eviction time: the number of requests for it that are
 * expected in that time.
 */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "patches/policy/adaptive/age.h"
#include "patches/policy/table.h"

enum hit_law_kind {
    HIT_LAW_LRU,  /* LRU and TTL: held for a fixed time after each request */
    HIT_LAW_FIFO, /* FIFO and random: held for some time after each miss; hits do not matter */
    HIT_LAW_SERVER_LFU, /* held briefly after a miss, and for long if it is popular */
    HIT_LAW_IDEAL_LFU,  /* held if its rate is above some threshold */
    HIT_LAW_ADAPTIVE,   /* held for its grace after a miss, and for long if it earns its bytes */
};

struct hit_law {
    enum hit_law_kind kind;
    double grace;      /* the part of the budget that is within its grace; 0 unless adaptive */
    double grace_time; /* how long a grace lasts, which the solver finds */
};

/* The server's LFU has no exact law. The odds of a hit are taken as those of a short FIFO window,
 * plus the fourth power of lambda_t. The window's weight and that power are fitted to
 * simulation. */
#define HIT_LAW_WINDOW 0.11

/* The ideal LFU's threshold is smoothed into a steep slope, so that it can hold some of many
 * equally popular objects. */
#define HIT_LAW_STEEPNESS 256

/* Adaptive has no exact law either. Its grace is a FIFO timer, which adds the requests that come in
 * that time to the odds. What is kept longer goes by lambda_t over the object's weight, in a law
 * like the LFU's. The weight grows more slowly than the length, since few requests tell little of a
 * small object's rate. That power and the linear part are fitted to simulation. */
#define HIT_LAW_LENGTH_POWER 0.8
#define HIT_LAW_ADAPTIVE_LINEAR 0.01
/* The policy does not tell the smallest lengths apart. */
#define HIT_LAW_LENGTH_MIN 64

static inline double hit_law_weight(double length)
{
    return pow(fmax(length, HIT_LAW_LENGTH_MIN), HIT_LAW_LENGTH_POWER);
}

/* False if the policy has no model. */
static inline bool hit_law_of(enum policy_id policy, double grace_percent, struct hit_law *law)
{
    *law = (struct hit_law){.kind = policy == POLICY_LRU        ? HIT_LAW_LRU
                                    : policy == POLICY_LFU      ? HIT_LAW_SERVER_LFU
                                    : policy == POLICY_ADAPTIVE ? HIT_LAW_ADAPTIVE
                                                                : HIT_LAW_FIFO};
    /* A grace ends at a step of the list's clock, which is up to a tick later. */
    if (policy == POLICY_ADAPTIVE && grace_percent > 0)
        law->grace = grace_percent / 100 + 0.5 / TICKS_PER_TURNOVER;
    return law->kind != HIT_LAW_FIFO || policy == POLICY_FIFO || policy == POLICY_RANDOM;
}

/* The hits to expect from one miss to the next. Only adaptive uses the weight. */
static inline double hit_law_odds(const struct hit_law *law, double rate, double weight,
                                  double time)
{
    const double lambda_t = rate * time;
    if (law->kind == HIT_LAW_ADAPTIVE) {
        const double worth = lambda_t / weight;
        return rate * law->grace_time + worth * (HIT_LAW_ADAPTIVE_LINEAR + worth * worth * worth);
    }
    if (law->kind == HIT_LAW_SERVER_LFU)
        return lambda_t * (HIT_LAW_WINDOW + lambda_t * lambda_t * lambda_t);
    return law->kind == HIT_LAW_IDEAL_LFU ? pow(lambda_t, HIT_LAW_STEEPNESS) : lambda_t;
}

/* The chances of a hit and of a miss add up to 1, but each has its own formula, which stays precise
 * when it is tiny. The time may be INFINITY. */
static inline double hit_law_hit_chance(const struct hit_law *law, double rate, double weight,
                                        double time)
{
    if (rate == 0)
        return 0;
    if (law->kind == HIT_LAW_LRU)
        return -expm1(-rate * time);
    return 1 / (1 + 1 / hit_law_odds(law, rate, weight, time));
}

static inline double hit_law_miss_chance(const struct hit_law *law, double rate, double weight,
                                         double time)
{
    if (rate == 0)
        return 1;
    if (law->kind == HIT_LAW_LRU)
        return exp(-rate * time);
    return 1 / (1 + hit_law_odds(law, rate, weight, time));
}
