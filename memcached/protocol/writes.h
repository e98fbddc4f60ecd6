/* Receiving a value, as every protocol does it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/protocol/exchange.h"

/* Whether memcached would refuse a value of this length as too large for -I. */
bool write_is_too_large(const struct exchange *exchange, const struct request *write,
                        uint32_t length);

/* Answers a drafted write with `outcome`, unread. A refused set takes the old value with it. */
void write_refuse(struct exchange *exchange, const struct request *write, struct note note,
                  enum outcome outcome);

/* The connection memory to spend before an upload of this length; 0 if it needs no upload. */
static inline uint32_t write_upload_bytes(uint32_t length)
{
    return length - length % PAGE_BYTES;
}

/* Makes a drafted write the session's upload. False if there are no pages for it. */
bool write_begin_upload(struct exchange *exchange, const struct request *write, struct note note,
                        uint32_t length);
/* Moves input into the chain. True once that is full and the rest, with `trailer` more bytes, is
 * at the front of the input. */
bool write_fill_upload(struct exchange *exchange, uint32_t trailer);
/* Executes and ends the upload. */
void write_finish_upload(struct exchange *exchange, const char *rest);
