/*
 * The closed forms of Tan et al., "On Resource Pooling and Separation for LRU Caching". They are
 * limits for a large LRU list and endless catalogs, and need exponents above 1. The paper's
 * characteristic time (33) is the working-set approximation with no sharing.
 */
#pragma once

#include <stddef.h>

#include "patches/scenario/popularity.h"

/* Objects of one length, of which rank r gets `weight` r^-exponent of a list's requests. */
struct pooling_class {
    double exponent, weight, length;
};

/* Theorem 3.1: a flow's miss ratio is this, gamma(1 + beta), times the part of its requests that
 * are for objects wanted less than once in the eviction time. NaN if the law is not covered. */
double pooling_tail_factor(const struct popularity *popularity);

/* Equation (32): the eviction time of one list that all the classes use. */
double pooling_time(const struct pooling_class *classes, size_t count, double budget);
/* Corollary 3.5: the misses of a flow that gives rank r of the class `scale` r^-exponent of its own
 * requests. */
double pooling_miss_ratio(const struct pooling_class *wanted, double scale, double time);

/* (37): among lists of one exponent, the best split is in proportion to this. `misses` are those of
 * a list with this budget, as a part of all lists' requests. */
double pooling_split_weight(double exponent, double misses, double budget);
