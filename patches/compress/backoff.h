/*
 * Stops trying values that do not shrink. After a run of failures it passes over twice as many
 * values with each further one, and any success ends that. Each power of two of length is judged
 * apart, so that a tenant's images do not stop its records from being compressed.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    BACKOFF_PATIENCE = 8, /* the failures in a row that cost no try */
    BACKOFF_DOUBLINGS = 7,
    BACKOFF_SIZES = 32,
};

/* A zeroed one tries everything. For one thread. */
struct backoff {
    uint8_t failures[BACKOFF_SIZES];
    uint8_t to_skip[BACKOFF_SIZES];
};

static inline unsigned backoff_size(uint32_t length)
{
    return (unsigned)__builtin_clz(length | 1);
}

/* If it is true, backoff_record is due. */
static inline bool backoff_should_try(struct backoff *backoff, uint32_t length)
{
    uint8_t *to_skip = &backoff->to_skip[backoff_size(length)];
    if (*to_skip == 0)
        return true;
    --*to_skip;
    return false;
}

static inline void backoff_record(struct backoff *backoff, uint32_t length, bool has_shrunk)
{
    uint8_t *failures = &backoff->failures[backoff_size(length)];
    if (has_shrunk)
        *failures = 0;
    else if (*failures < BACKOFF_PATIENCE + BACKOFF_DOUBLINGS)
        ++*failures;
    if (*failures > BACKOFF_PATIENCE)
        backoff->to_skip[backoff_size(length)] = (uint8_t)(1 << (*failures - BACKOFF_PATIENCE));
}
