/* Receiving a value, as every protocol does it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/protocol/dispatch.h"

enum write_state {
    WRITE_IS_SMALL,     /* its value is to wait in the input */
    WRITE_IS_UPLOADING, /* it has become the session's upload */
    WRITE_NEEDS_MEMORY,
    WRITE_WAS_REFUSED, /* and answered; its value is to be skipped */
};

/* Decides how a drafted write gets its value. */
enum write_state write_prepare(struct dispatcher *dispatcher, const struct request *write,
                               struct reply_ctx reply_ctx, uint32_t length);
/* Moves input into the chain. True once that is full and the rest, with `trailer` more bytes, is
 * at the front of the input. */
bool write_fill_upload(struct dispatcher *dispatcher, uint32_t trailer);
/* Executes and ends the upload. */
void write_finish_upload(struct dispatcher *dispatcher, const char *rest);
