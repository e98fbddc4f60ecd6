/* Replies waiting to be sent: a buffer of copied bytes, and the chains of large values, which are
 * attached at offsets in it and sent without copying. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>
#include <sys/uio.h>

#include "memcached/core/backend.h"
#include "memcached/memory/chain.h"

enum {
    /* No request is started once this much waits to be sent; a batch may still add to it. */
    OUTPUT_TURN_BYTES = 256 * 1024,
    ATTACHMENTS_MAX = OUTPUT_TURN_BYTES / PAGE_BYTES + BATCH_MAX,
};

struct attachment {
    size_t place; /* the offset in the buffer that it is sent before */
    struct chain chain;
    struct chain_cursor unsent;
};

/* A zeroed struct is an empty output. */
struct output {
    char *bytes;
    size_t sent;
    size_t length;
    size_t capacity;
    size_t retained; /* bytes of the chains that are still attached */
    bool failed;     /* something was left out for lack of memory, so none of it may be sent */
    unsigned attachments_sent;
    unsigned attachment_count;
    struct attachment attachments[ATTACHMENTS_MAX];
};

bool output_grow(struct output *output, size_t room);

/* Where up to `room` bytes may be put before output_commit. NULL if out of memory. */
static inline char *output_reserve(struct output *output, size_t room)
{
    if (output->capacity - output->length <= room && !output_grow(output, room))
        return NULL;
    return output->bytes + output->length;
}

static inline void output_commit(struct output *output, const char *end)
{
    output->length = (size_t)(end - output->bytes);
}

static inline void output_append(struct output *output, const char *bytes, size_t length)
{
    char *end = output_reserve(output, length);
    if (end != NULL)
        output_commit(output, mempcpy(end, bytes, length));
}

static inline void output_text(struct output *output, const char *text)
{
    output_append(output, text, strlen(text));
}

void output_format(struct output *output, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The memory held by what is still unsent. 0 when all has been sent. */
static inline size_t output_size(const struct output *output)
{
    return output->length - output->sent + output->retained;
}

/* Copies the value's spans, and retains its chain until that has been sent. */
void output_value(struct output *output, const struct result *result);

/* Describes what is to be sent next in at most `room` vectors, and returns how many. */
size_t output_vectors(const struct output *output, struct iovec *vectors, size_t room);
/* Marks that many bytes as sent, and releases the chains that are finished. */
void output_advance(struct output *output, size_t bytes);

/* Moves what is unsent to an empty output, in a buffer just large enough. False if out of memory.
 */
bool output_move(struct output *from, struct output *to);
/* Both discard what is unsent. The first keeps the buffer. */
void output_clear(struct output *output);
void output_free(struct output *output);
