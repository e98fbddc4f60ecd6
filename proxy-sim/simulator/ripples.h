/* How many evictions each write caused, over all lists: the server's own histogram. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct backend_ctx;

enum {
    RIPPLE_BUCKETS_MAX = 16,
};

struct ripples {
    uint64_t writes, evictions;
    struct {
        char most[8];    /* a number of evictions, or "+Inf" */
        uint64_t writes; /* that caused so many or fewer */
    } buckets[RIPPLE_BUCKETS_MAX];
    size_t bucket_count;
};

/* Reads the histogram, which counts from when the backend was made. */
struct ripples ripples_of(struct backend_ctx *ctx);
void ripples_subtract(struct ripples *ripples, const struct ripples *earlier);
/* The writes that evicted more than one item. */
uint64_t ripples_beyond_one(const struct ripples *ripples);
