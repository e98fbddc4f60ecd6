/* How a flow's requests spread over the ranks 1 to `objects`. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum popularity_law {
    POPULARITY_ZIPF,     /* rank^-exponent */
    POPULARITY_LOG_ZIPF, /* a tenth for rank 1, then log(rank) rank^-exponent */
    POPULARITY_WEIBULL,  /* exp(-rank^exponent) */
    POPULARITY_LOOP,     /* 1 to `objects` in order, again and again */
    POPULARITY_SCAN,     /* 1, 2, 3, ... without end */
};

struct popularity {
    enum popularity_law law;
    double exponent;
    uint64_t objects; /* 0 for a scan */
    double scale;     /* makes the chances add up to 1 */
};

struct popularity popularity_make(enum popularity_law law, double exponent, uint64_t objects);
bool popularity_equal(const struct popularity *a, const struct popularity *b);

/* Whether each request is drawn independently of earlier ones. The functions below need that. */
bool popularity_is_independent(const struct popularity *popularity);
/* 0 past the last rank. */
double popularity_chance(const struct popularity *popularity, uint64_t rank);

/*
 * A span is a run of ranks so narrow that its chances are nearly equal, and never rise. The first
 * ranks are a span each, and ten million ranks make some 1,700. This is the last rank of the span
 * that starts at `first`.
 */
uint64_t popularity_span_end(uint64_t first);
/* The chance of any rank from `first` to `last`, which lie within one span and within `objects`. */
double popularity_span_chance(const struct popularity *popularity, uint64_t first, uint64_t last);
