/* The constants of the state file. docs/dev/state-file.md describes it. Files that were once
 * written must keep opening, so no number here ever changes its meaning. */
#pragma once

#include <stdint.h>

#define STATE_MAGIC "mcdos-state\n"

enum {
    STATE_VERSION = 1,
    STATE_RECORD_HEADER_BYTES = 4, /* the type, and a length of 24 bits */
    STATE_RECORD_MAX_BYTES = 256 * 1024,
    STATE_BLOCK_MAX_BYTES = 2 * STATE_RECORD_MAX_BYTES,
};

/* These two are little-endian. */
struct state_preamble {
    char magic[sizeof STATE_MAGIC - 1];
    uint32_t version;
};

/* A block holds whole records. The last one is empty. */
struct state_block_header {
    uint64_t length;
    uint64_t checksum; /* seeded with that of the block before, so that none can move or go */
};

/* The types of all kinds of file. A record may gain fields at its end, which older readers skip. */
enum state_record_type {
    STATE_HEADER = 1,

    /* A cache's. All of the first three come before STATE_CONTENTS, and all others after it. */
    STATE_STORE = 2,
    STATE_KEYSPACE = 3,
    STATE_TENANT = 4,
    STATE_CONTENTS = 5,
    STATE_ITEM = 6,
    STATE_VALUE_PART = 7,
    STATE_POSITION = 8,
    STATE_DICTIONARY = 9,
    STATE_SHARED_VALUE = 10,

    /* A router's are 64 to 95. An entry belongs to the last keyspace before it. */
    STATE_ROUTER = 64,
    STATE_ROUTER_TENANT = 65,
    STATE_ROUTER_KEYSPACE = 66,
    STATE_ROUTER_ENTRY = 67,

    /* A reader that does not know a type from here on skips it. Below, it refuses the file. */
    STATE_FIRST_OPTIONAL = 128,

    /* What a cache's lists have learnt. */
    STATE_POLICY = 128,
    STATE_HISTORY = 129,
    STATE_TUNING = 130,
};
