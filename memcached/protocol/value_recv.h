/* Receiving a write's value, for every protocol. A value of less than a page waits in the input
 * buffer. A larger one is read into pages that the backend can keep without copying. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/protocol/dispatch.h"

enum value_recv_status {
    RECV_IN_BUFFER,  /* the caller waits until the whole value is in the input */
    RECV_INTO_PAGES, /* session->value_recv has the write; go on with value_recv_fill */
    RECV_NEEDS_MEMORY,
    RECV_REFUSED, /* the error has been sent, and the caller swallows the value */
};

/* Decides how a write that has been begun, but not queued, gets its value. */
enum value_recv_status value_recv_begin(struct dispatcher *dispatcher, const struct request *write,
                                        struct reply_ctx reply_ctx, uint32_t length);
/* Moves input into the chain. True once that is full and the value's tail, with `trailer` more
 * bytes, is at the front of the input. */
bool value_recv_fill(struct dispatcher *dispatcher, uint32_t trailer);
/* Runs the write, and ends session->value_recv. */
void value_recv_finish(struct dispatcher *dispatcher, const char *tail);
