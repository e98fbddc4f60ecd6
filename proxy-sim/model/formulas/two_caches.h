/*
 * The exact miss ratios of the paper on policies over unreliable channels (section III). There are
 * two caches that hold one object each, and two objects. `popularity` is the first object's share
 * of the requests, 0.5 or more, and `success` is the chance that a link is up.
 */
#pragma once

enum two_caches {
    TWO_CACHES_POOLED, /* one cache that holds both objects, in place of the two */
    TWO_CACHES_LFU_LFU,
    TWO_CACHES_LRU_LFU,
    TWO_CACHES_LRU_LRU_INDEPENDENT, /* update = one */
    TWO_CACHES_LRU_LRU,
    TWO_CACHES_COUNT,
};

double two_caches_miss_ratio(enum two_caches kind, double popularity, double success);
/* Proposition 2: the link success above which one pooled cache misses less. NaN for
 * TWO_CACHES_POOLED. */
double two_caches_threshold(enum two_caches kind, double popularity);
