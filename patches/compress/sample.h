/*
 * Some values of one tenant, and the dictionary that they give. The first fifth of them are its
 * text, and the next two fifths shape its codes. It is judged on the rest, which it has not seen.
 */
#pragma once

#include "memcached/memory/value.h"
#include "patches/compress/coder.h"

enum {
    SAMPLE_BYTES = 5 * DICTIONARY_MAX_BYTES,
    SAMPLE_VALUES_MAX = 2048,
    /* Of a longer value only the start is taken, so that the text comes from several. */
    SAMPLE_VALUE_MAX_BYTES = 4096,
};

/* A zeroed one is empty. */
struct value_sample {
    unsigned count;
    uint32_t bytes;
    size_t lengths[SAMPLE_VALUES_MAX];
    char text[SAMPLE_BYTES];
};

static inline bool sample_is_full(const struct value_sample *sample)
{
    return sample->count == SAMPLE_VALUES_MAX ||
           sample->bytes > SAMPLE_BYTES - SAMPLE_VALUE_MAX_BYTES;
}

/* It must not be full, and the value must have at least FRAME_VALUE_MIN_BYTES. */
void sample_add(struct value_sample *sample, struct value value);

/* The stored bytes for each byte of the values that are kept for judging; 1 if there are none. */
double sample_ratio(const struct value_sample *sample, struct coder *coder,
                    const struct dictionary *dictionary);
/* Makes a dictionary. False, with nothing to close, unless it does clearly better than `rival`. */
bool sample_train(const struct value_sample *sample, struct coder *coder,
                  const struct dictionary *rival, struct dictionary *dictionary);
