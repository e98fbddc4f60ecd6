/*
 * The theorems of Quan et al., "Counterintuitive Characteristics of Optimal Distributed LRU Caching
 * Over Unreliable Channels". They are limits for large LRU caches of objects of one length, an
 * endless Zipf catalog with an exponent above 1, and links that are all equally reliable.
 */
#pragma once

#include <stdbool.h>

#include "patches/replication/placement.h"

enum {
    UNRELIABLE_UNEQUAL_MAX = 20, /* most caches of unequal size, since every subset is summed */
};

struct unreliable_system {
    double exponent, scale;     /* rank r gets `scale` r^-exponent of the requests */
    double success;             /* the paper's p: 1 - loss */
    double capacity;            /* in objects, of all caches together */
    unsigned count;             /* of caches */
    double parts[REPLICAS_MAX]; /* of the capacity */
    struct copies copies;       /* the paper's mu */
};

bool unreliable_is_equal(const struct unreliable_system *system);

/* The floor of the miss ratio is the chance that all of a key's links are down. This is its mean
 * over all hash functions. */
double unreliable_average_floor(const struct unreliable_system *system);
/* Theorem 1: the miss ratio above the floor. NaN for too many unequal caches. */
double unreliable_excess(const struct unreliable_system *system);

/* The same capacity, with every key on every cache: in `count` equal parts, or split by (5). That
 * split needs only an exponent above 0. */
struct unreliable_system unreliable_equal_split(const struct unreliable_system *system,
                                                unsigned count);
struct unreliable_system unreliable_unequal_split(const struct unreliable_system *system);

/* Writes each cache's capacity, rounded so that the total stays. */
void unreliable_whole_objects(const struct unreliable_system *system, uint64_t *objects);

/* The number of equal caches, up to REPLICAS_MAX, for which (2) is least; and Theorem 3's limit. */
unsigned unreliable_best_count(const struct unreliable_system *system);
double unreliable_best_count_limit(const struct unreliable_system *system);

/* Theorem 5: the unequal split's excess as a part of the equal one's, and at most 1. */
double unreliable_rho(const struct unreliable_system *system);
/* The link success above which the unequal split is the better. NaN for one cache. */
double unreliable_threshold(const struct unreliable_system *system);
