/* libCacheSim's oracleGeneral: records of time, object, size and the place of the next request for
 * that object, little-endian in 4, 8, 4 and 8 bytes. */
#pragma once

#include "proxy-sim/trace/formats/input.h"
#include "proxy-sim/trace/formats/reader.h"

enum {
    ORACLE_RECORD_BYTES = 24
};

/* Start it zeroed. */
struct oracle {
    uint64_t records;
    uint64_t empty_records; /* of size 0. They are skipped, as by libCacheSim */
    uint64_t furthest;      /* the largest `next` of any record so far */
};

/* Whether the input starts as this format does, and bare keys do not. */
bool oracle_is_likely(const struct trace_input *input);

/* As trace_read. The error names the record but not the file. */
bool oracle_read(struct oracle *oracle, struct trace_input *input, struct trace_request *requests,
                 size_t room, size_t *count, struct error *error);
