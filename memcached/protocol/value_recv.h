/* Receiving a value, as every protocol does it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/protocol/dispatch.h"

enum value_recv_status {
    RECV_IN_BUFFER,  /* its value is to wait in the input */
    RECV_INTO_PAGES, /* it has become the session's upload */
    RECV_NEEDS_MEMORY,
    RECV_REFUSED, /* and answered; its value is to be skipped */
};

/* Decides how a drafted write gets its value. */
enum value_recv_status value_recv_begin(struct dispatcher *dispatcher, const struct request *write,
                                        struct reply_ctx reply_ctx, uint32_t length);
/* Moves input into the chain. True once that is full and the rest, with `trailer` more bytes, is
 * at the front of the input. */
bool value_recv_fill(struct dispatcher *dispatcher, uint32_t trailer);
/* Executes and ends the upload. */
void value_recv_finish(struct dispatcher *dispatcher, const char *rest);
