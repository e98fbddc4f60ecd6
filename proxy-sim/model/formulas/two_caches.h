/*
 * The exact miss ratios of the paper on policies over unreliable channels (section III): two caches
 * of one object each, two objects, of which the first has `popularity` 0.5 or more, and links that
 * each have `success`.
 */
#pragma once

enum two_caches {
    TWO_CACHES_POOLED, /* one cache of both objects, in their place */
    TWO_CACHES_LFU_LFU,
    TWO_CACHES_LRU_LFU,
    TWO_CACHES_LRU_LRU_INDEPENDENT, /* update = one */
    TWO_CACHES_LRU_LRU,
    TWO_CACHES_COUNT,
};

double two_caches_miss_ratio(enum two_caches kind, double popularity, double success);
/* Proposition 2: the link success above which one pooled cache misses less. NaN for that one. */
double two_caches_threshold(enum two_caches kind, double popularity);
