/*
 * Writes the records of a state file: state_begin, the fields, state_end. A whole record takes at
 * most STATE_RECORD_MAX_BYTES. After a failure nothing more is written, and state_writer_close
 * reports it, so a caller need check nothing.
 */
#pragma once

#include <assert.h>

#include "base/error.h"
#include "base/span.h"
#include "patches/state/format.h"

struct state_writer {
    uint64_t saved_ns; /* the moment that the file describes, on the scale of clock_now_ns */
    int failure;       /* an errno, or 0. A caller may set it, and should give up once it is set */

    int descriptor;
    uint64_t written;
    uint64_t checksum;
    char *block; /* begins with room for its header */
    char *record;
    char *end;
};

/* Writes the header to an empty file. Unless it fails, the caller owes state_writer_close. */
bool state_writer_open(struct state_writer *writer, int descriptor, const char *kind,
                       struct error *error);
/* Ends the file, and leaves the descriptor open. */
bool state_writer_close(struct state_writer *writer, struct error *error);

static inline void state_begin(struct state_writer *writer, enum state_record_type type)
{
    writer->record = writer->end;
    *writer->record = (char)type;
    writer->end += STATE_RECORD_HEADER_BYTES;
}

void state_end(struct state_writer *writer);

/* It takes one byte for each 7 bits. */
static inline void state_put_number(struct state_writer *writer, uint64_t number)
{
    char *out = writer->end;
    for (; number >= 0x80; number >>= 7)
        *out++ = (char)(number | 0x80);
    *out++ = (char)number;
    writer->end = out;
}

/* More bytes, with no length: the rest of a field whose length has been put. */
static inline void state_put_raw(struct state_writer *writer, const void *bytes, size_t length)
{
    assert((size_t)(writer->end - writer->record) + length <= STATE_RECORD_MAX_BYTES);
    memcpy(writer->end, bytes, length);
    writer->end += length;
}

static inline void state_put_bytes(struct state_writer *writer, struct span bytes)
{
    state_put_number(writer, bytes.length);
    state_put_raw(writer, bytes.bytes, bytes.length);
}
