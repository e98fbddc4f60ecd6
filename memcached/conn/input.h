/*
 * What a connection has received and not yet parsed. During a turn it lies in the worker's buffer.
 * Only what is left over then gets memory of its own, and only a long line of keys stays there.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "memcached/core/request.h"

enum {
    INPUT_READ_BYTES = 64 * 1024,
    /* A leftover up to this long is copied back to the worker's buffer for the next read. */
    INPUT_CARRY_BYTES = 64 * 1024,
    INPUT_BUFFER_BYTES = INPUT_CARRY_BYTES + INPUT_READ_BYTES,
};

/* It starts zeroed. */
struct input {
    struct span unparsed;
    char *own; /* NULL while it is empty or in the worker's buffer */
    size_t capacity;
};

/* The capacity that input_prepare would have to allocate; 0 if it needs none. */
size_t input_growth(const struct input *input);
/* Prepares for a read. Returns where up to INPUT_READ_BYTES may be put; the caller then adds them
 * to the length of `unparsed`. `buffer` is the worker's. NULL if out of memory. */
char *input_prepare(struct input *input, char *buffer);
/* Ends a turn: copies what is unparsed out of the worker's buffer. False if out of memory. */
bool input_keep(struct input *input);
void input_free(struct input *input);
