#include "proxy-sim/trace/formats/oracle.h"

#include <endian.h>
#include <inttypes.h>
#include <string.h>

struct __attribute__((packed)) oracle_record {
    uint32_t time;
    uint64_t object;
    uint32_t size;
    uint64_t next;
};

_Static_assert(sizeof(struct oracle_record) == ORACLE_RECORD_BYTES, "a record has no padding");

/* The format has no checksum, but misaligned bytes seldom give a `next` below this. */
#define NEXT_MAX (UINT64_C(1) << 40)

enum {
    RECORDS_TO_DETECT = 64
};

/* 0 if there is none. */
static uint64_t next_access(const struct oracle_record *record)
{
    const uint64_t next = le64toh(record->next);
    return next >= UINT64_MAX - 1 || next == INT64_MAX ? 0 : next;
}

/* Small keys give a valid `next`, but they also give no sizes, or a time that often goes back. */
bool oracle_is_likely(const struct trace_input *input)
{
    const size_t whole = window_length(input->plain) / ORACLE_RECORD_BYTES;
    const size_t count = whole < RECORDS_TO_DETECT ? whole : RECORDS_TO_DETECT;
    size_t steps_back = 0;
    bool has_sizes = false;
    struct oracle_record record = {0};
    for (size_t i = 0; i < count; i++) {
        const uint32_t last_time = le32toh(record.time);
        memcpy(&record, input->plain->start + i * sizeof record, sizeof record);
        if (next_access(&record) > NEXT_MAX)
            return false;
        steps_back += le32toh(record.time) < last_time;
        has_sizes |= record.size != 0;
    }
    return has_sizes && steps_back <= 1 + count / 4;
}

static bool fail_at(uint64_t records, struct error *error)
{
    return error_prefix(error, "record %" PRIu64 ", at byte %" PRIu64, records + 1,
                        records * ORACLE_RECORD_BYTES);
}

/* It may give no request before the end, if all the records that it takes are empty. */
static bool read_records(struct oracle *oracle, struct trace_input *input,
                         struct trace_request *requests, size_t room, size_t *count,
                         struct error *error)
{
    struct window *window = input->plain;
    if (window_length(window) < ORACLE_RECORD_BYTES && !trace_input_fill(input, error))
        return fail_at(oracle->records, error);
    const size_t whole = window_length(window) / ORACLE_RECORD_BYTES;
    if (whole == 0 && window_length(window) > 0) {
        error_set(error, "cut off after %zu of the %d bytes of an oracleGeneral record",
                  window_length(window), ORACLE_RECORD_BYTES);
        return fail_at(oracle->records, error);
    }
    const size_t taken = whole < room ? whole : room;
    size_t given = 0;
    uint64_t furthest = oracle->furthest;
    for (size_t i = 0; i < taken; i++) {
        struct oracle_record record;
        memcpy(&record, window->start + i * sizeof record, sizeof record);
        const uint64_t next = next_access(&record);
        if (next > NEXT_MAX) {
            error_set(error, "damaged, or not oracleGeneral: its next access is %" PRId64,
                      (int64_t)next);
            return fail_at(oracle->records + i, error);
        }
        furthest = next > furthest ? next : furthest;
        requests[given] = (struct trace_request){
            .object = le64toh(record.object),
            .size = le32toh(record.size),
            .time = le32toh(record.time),
            .key_length = sizeof record.object,
        };
        given += record.size != 0;
    }
    *count = given;
    window->start += taken * ORACLE_RECORD_BYTES;
    oracle->records += taken;
    oracle->empty_records += taken - given;
    oracle->furthest = furthest;
    return true;
}

bool oracle_read(struct oracle *oracle, struct trace_input *input, struct trace_request *requests,
                 size_t room, size_t *count, struct error *error)
{
    uint64_t before;
    do {
        before = oracle->records;
        if (!read_records(oracle, input, requests, room, count, error))
            return false;
    } while (*count == 0 && oracle->records > before);
    return true;
}
