/*
 * Reads the records of a state file, each only after its block's checksum has been checked. The
 * first failure is kept, and ends the reading:
 *
 *     for (struct state_record record; state_next(reader, &record);)
 *         switch (record.type) { ... default: state_skip(&record); }
 *     return !reader->has_failed;
 *
 * A checksum guards against accidents only, so every field must still be checked.
 */
#pragma once

#include "base/error.h"
#include "base/span.h"
#include "patches/state/format.h"

struct state_reader {
    /* How long ago the file was saved, or ELAPSED_UNKNOWN, as of `opened_ns`, which is on the scale
     * of clock_now_ns. */
    uint64_t elapsed_ns;
    uint64_t opened_ns;
    bool has_failed;
    struct error error;

    int descriptor;
    uint64_t offset; /* of the next block */
    uint64_t checksum;
    bool has_ended;
    char *block;
    struct span rest; /* of the block */
};

/* Its bytes last until state_next reads another block, which it does when `rest` is empty. */
struct state_record {
    struct state_reader *reader;
    enum state_record_type type;
    struct span fields; /* those not yet taken */
};

/* Reads the header, and fails unless the file is of that kind. The caller owes state_reader_close,
 * after a failure too. */
bool state_reader_open(struct state_reader *reader, int descriptor, const char *kind);
/* Likewise, for a second reader that goes on from where `other` is, and does not disturb it. */
bool state_reader_open_again(struct state_reader *reader, const struct state_reader *other);
void state_reader_close(struct state_reader *reader);

/* False at the end of a whole file, or after a failure. */
bool state_next(struct state_reader *reader, struct state_record *record);
/* For a record of a type that the caller does not know. It fails unless the type is optional. */
void state_skip(const struct state_record *record);

/* These make the reader fail, and return false. A reason reads like "it is cut off". */
bool state_fail(struct state_reader *reader, const char *reason);
bool state_fail_damaged(struct state_reader *reader);
bool state_fail_newer(struct state_reader *reader);

/* The second, counted from `epoch_ns`, that comes `ms` after the file was saved. 0 stays 0, and a
 * time that has passed gives `now`. */
uint32_t state_second(const struct state_reader *reader, uint64_t ms, uint64_t epoch_ns,
                      uint32_t now);

/* A field that is missing, or above `most`, makes the reader fail, and is given as 0 or empty. */
static inline uint64_t state_get_number(struct state_record *record, uint64_t most)
{
    uint64_t number = 0;
    for (uint32_t i = 0; i < record->fields.length && 7 * i < 64; i++) {
        const uint8_t byte = (uint8_t)record->fields.bytes[i];
        number |= (uint64_t)(byte & 0x7f) << 7 * i;
        if (byte < 0x80 && number <= most) {
            record->fields.bytes += i + 1;
            record->fields.length -= i + 1;
            return number;
        }
        if (byte < 0x80)
            break;
    }
    state_fail_damaged(record->reader);
    return 0;
}

static inline struct span state_get_bytes(struct state_record *record, uint32_t most)
{
    uint32_t length = (uint32_t)state_get_number(record, most);
    if (length > record->fields.length) {
        state_fail_damaged(record->reader);
        length = 0;
    }
    const struct span bytes = {record->fields.bytes, length};
    record->fields.bytes += length;
    record->fields.length -= length;
    return bytes;
}
