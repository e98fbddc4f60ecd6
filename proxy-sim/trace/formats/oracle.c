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

static bool means_never(uint64_t next)
{
    return next >= UINT64_MAX - 1 || next == INT64_MAX;
}

static bool fail_at(uint64_t records, struct error *error)
{
    return error_prefix(error, "record %" PRIu64 ", at byte %" PRIu64, records + 1,
                        records * ORACLE_RECORD_BYTES);
}

bool oracle_read(struct oracle *oracle, struct trace_input *input, struct trace_request *requests,
                 size_t room, size_t *count, struct error *error)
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
    *count = whole < room ? whole : room;
    uint64_t furthest = oracle->furthest;
    for (size_t i = 0; i < *count; i++) {
        struct oracle_record record;
        memcpy(&record, window->start + i * sizeof record, sizeof record);
        const uint64_t next = means_never(le64toh(record.next)) ? 0 : le64toh(record.next);
        if (next > NEXT_MAX) {
            error_set(error, "damaged, or not oracleGeneral: its next access is %" PRId64,
                      (int64_t)next);
            return fail_at(oracle->records + i, error);
        }
        furthest = next > furthest ? next : furthest;
        requests[i] = (struct trace_request){
            .object = le64toh(record.object),
            .size = le32toh(record.size),
            .time = le32toh(record.time),
            .key_length = sizeof record.object,
        };
    }
    window->start += *count * ORACLE_RECORD_BYTES;
    oracle->records += *count;
    oracle->furthest = furthest;
    return true;
}
