/* The entry point of a fuzz target, and the checks that they share. A failed check aborts. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/buffer.h"
#include "base/error.h"
#include "memcached/core/request.h"

#define LENGTH_OF(array) (sizeof(array) / sizeof *(array))

/* Each file in targets/ defines it. */
void fuzz(struct span input);

_Noreturn void fuzz_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define REQUIRE(condition) \
    ((condition) ? (void)0 : fuzz_fail("%s:%d: not true: %s", __FILE__, __LINE__, #condition))

void require_utf8(const char *text);
/* `how` describes the two runs, for the failure message. */
void require_same(struct span one, struct span other, const char *how);

void append(struct buffer *buffer, const void *bytes, size_t length);

/* Requires that a refusal has a message, in UTF-8. Returns `accepted`, and empties the message. */
static inline bool check_error(bool accepted, struct error *error)
{
    if (!accepted) {
        REQUIRE(error->message[0] != '\0');
        require_utf8(error->message);
    }
    error->message[0] = '\0';
    return accepted;
}

static inline struct span span_of(const struct buffer *buffer)
{
    return buffer->bytes != NULL ? (struct span){buffer->bytes, (uint32_t)buffer->end}
                                 : (struct span){"", 0};
}
