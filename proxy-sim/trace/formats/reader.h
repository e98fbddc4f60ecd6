/* Streams the requests of a trace from a file or a pipe, in memory that does not grow with them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum trace_format {
    TRACE_DETECT,
    TRACE_ORACLE_GENERAL,
    TRACE_TWITTER,
    TRACE_KEYS,
    TRACE_CSV,
    TRACE_RECORDING,
    TRACE_META,
    TRACE_U32BE,
    TRACE_U32LE,
    TRACE_U64BE,
    TRACE_U64LE,
};

#define TRACE_FORMAT_WORDS \
    "recording, oracleGeneral, twitter, meta, keys, csv, u32be, u32le, u64be and u64le"

/* In the order of the enum, and ended by NULL. */
extern const char *const trace_format_names[];

enum trace_action {
    TRACE_FETCH, /* a read, and a write of `size` bytes if it misses */
    TRACE_READ,  /* a read that found nothing when recorded, so it has no value to write */
    TRACE_WRITE,
    TRACE_TOUCH, /* append, incr and the like: they use an object only if it is there */
    TRACE_DELETE,
    TRACE_FILL,   /* a write, unless the object is on the client's list */
    TRACE_EXPIRE, /* no row of the trace, but a delete where a TTL runs out */
};

enum {
    TRACE_CLIENTS_MAX = UINT16_MAX,
};

struct trace_request {
    uint64_t object;            /* the trace's own number, or a hash of its key */
    uint32_t size;              /* of the value, in bytes */
    uint32_t time;              /* in seconds; 0 if the trace has none */
    uint32_t ttl;               /* of the value, if it is written, in seconds; 0: for ever */
    uint16_t client;            /* counted from 0 in order of appearance */
    uint8_t key_length;         /* as recorded, within 1 to 250 */
    uint8_t action : 3;         /* an enum trace_action */
    bool sets_ttl : 1;          /* even if it writes nothing, as touch and gat do */
    bool sets_size : 1;         /* of a TRACE_TOUCH: `size` is the whole value's after an append */
    bool was_stored_before : 1; /* the first hit of a value that is older than its recording */
    bool follows_miss : 1;      /* of a TRACE_FILL: it tells the size that the read could not */
    bool is_warmup : 1;         /* it is replayed, and not counted */
};

static inline bool trace_request_is_read(const struct trace_request *request)
{
    return request->action == TRACE_FETCH || request->action == TRACE_READ;
}

/* Whether it has a value that it may write. */
static inline bool trace_request_has_value(const struct trace_request *request)
{
    return request->action == TRACE_FETCH || request->action == TRACE_WRITE ||
           request->action == TRACE_FILL;
}

/* All zero: everything is detected. */
struct trace_options {
    enum trace_format format;
    const char *columns; /* of a CSV, as in "key=lbn,size=4"; may be NULL */
    uint32_t size;       /* for a trace that has none; 0 stands for 1 */
    bool all_reads;      /* every request is a TRACE_FETCH, whatever its operation */
    double sample;       /* the part of the keys for trace_keep_sample; 0 stands for 1 */
};

#define TRACE_OPTIONS_HELP                                                                        \
    "  --format NAME      recording, oracleGeneral, twitter, meta, keys or csv, which are also\n" \
    "                     detected; or binary keys: u32be, u32le, u64be or u64le\n"               \
    "  --columns LIST     a CSV's columns by name or number, as in key=lbn,size=4; also\n"        \
    "                     client, time, op, ttl and count. The usual names are found\n"           \
    "  --size SIZE        every object's size, for a trace that has none\n"                       \
    "  --all-reads        take every request for a read that fills on a miss, whatever its\n"     \
    "                     operation\n"

/* What is known of a trace once it is open. */
struct trace_shape {
    enum trace_format format;
    bool has_sizes, has_clients, has_times, has_ttl_column;
    double sample;   /* the part of the keys that a recording has, times that of the options */
    uint64_t memory; /* of the server that was recorded, or 0 */
};

struct trace_reader;

/* A path of "-" is standard input. The path must outlive the reader. NULL on failure. */
struct trace_reader *trace_open(const char *path, const struct trace_options *options,
                                struct error *error);
/* Accepts NULL. */
void trace_close(struct trace_reader *reader);

/* Gives up to `room` requests; a `*count` of 0 is the end. False, with place and cause, if the
 * trace is damaged, cut off or empty: what was worked out from it so far must then be dropped. */
bool trace_read(struct trace_reader *reader, struct trace_request *requests, size_t room,
                size_t *count, struct error *error);
/* Moves the requests for the sample's keys to the front, and returns how many they are. If the
 * options have a sample, all that trace_read gives must pass through this. */
size_t trace_keep_sample(struct trace_reader *reader, struct trace_request *requests, size_t count);

struct trace_shape trace_shape(const struct trace_reader *reader);
/* Of those seen so far. A trace without clients has one, "default". Names are UTF-8. */
size_t trace_client_count(const struct trace_reader *reader);
const char *trace_client_name(const struct trace_reader *reader, size_t client);
/* The columns that have no effect, by name or else by number, with commas between; or NULL. */
const char *trace_unused_columns(const struct trace_reader *reader);

/* The rest is for after the last request. */

/* A sample has more or fewer reads than its share, by whether a few very popular keys are in it.
 * Those keys hit, so a miss ratio is corrected by dividing the misses by the reads that the sample
 * should have had (Waldspurger et al., SHARDS). Returns those, given a count of the client's. */
uint64_t trace_corrected_reads(const struct trace_reader *reader, size_t client, uint64_t reads,
                               uint64_t misses);
/* What was skipped or seems to be lacking, and may change the result; or NULL. */
const char *trace_warning(const struct trace_reader *reader);
