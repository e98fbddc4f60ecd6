/* Steps that grow with the number: each doubling from 1 up is cut into 2^`bits` equal ones. */
#pragma once

#include <stdint.h>
#include <string.h>

enum {
    FLOAT_FRACTION_BITS = 23,
    FLOAT_BITS_OF_ONE = 127 << FLOAT_FRACTION_BITS,
};

/* A float's own bits are such a scale. `number` is at least 1. */
static inline unsigned log_scale_step(float number, unsigned bits)
{
    uint32_t word;
    memcpy(&word, &number, sizeof word);
    return (word - FLOAT_BITS_OF_ONE) >> (FLOAT_FRACTION_BITS - bits);
}

static inline float log_scale_start(unsigned step, unsigned bits)
{
    const uint32_t word = FLOAT_BITS_OF_ONE + (step << (FLOAT_FRACTION_BITS - bits));
    float number;
    memcpy(&number, &word, sizeof number);
    return number;
}
