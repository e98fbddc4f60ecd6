/*
 * What the server tells `mcdos-ctl record` of a request. Their conversation is:
 *
 *     record start PARTS       takes that many millionths of the keys, until the connection closes
 *     OK MEMORY
 *     record read
 *     TENANT NUMBER NAME [KEYSPACE]        for each, in the first reply and after a reload
 *     ENTRIES COUNT LOST NANOSECONDS       the last two count from the start
 *     (COUNT entries, oldest first)
 *     END
 */
#pragma once

#include <endian.h>
#include <stdint.h>

enum {
    RECORD_PARTS_ALL = 1000000,
    /* A reply with fewer has all that was recorded up to its time. */
    RECORD_READ_ENTRIES = 4096,
};

/* These numbers are sent, so a new one goes last. */
enum record_op {
    RECORD_GET,
    RECORD_GAT,
    RECORD_TOUCH,
    RECORD_SET,
    RECORD_ADD,
    RECORD_REPLACE,
    RECORD_CAS,
    RECORD_APPEND,
    RECORD_PREPEND,
    RECORD_INCR,
    RECORD_DECR,
    RECORD_DELETE,
    RECORD_OPS,
    RECORD_OK = 0x80, /* added to the others: it hit, or was carried out */
};

struct record_entry {
    uint64_t ns;        /* since the start */
    uint64_t key;       /* a hash of key and keyspace */
    uint32_t size;      /* of the value that was read or sent */
    uint32_t ttl;       /* that the request gave or, for a get, that was left; 0: for ever */
    uint32_t unsampled; /* the tenant's reads of other keys since this worker's last entry for it */
    uint16_t tenant;
    uint8_t key_length;
    uint8_t op;
};

/* Entries are sent little-endian. This converts in either direction. */
static inline struct record_entry record_entry_swap(struct record_entry entry)
{
    entry.ns = htole64(entry.ns);
    entry.key = htole64(entry.key);
    entry.size = htole32(entry.size);
    entry.ttl = htole32(entry.ttl);
    entry.unsampled = htole32(entry.unsampled);
    entry.tenant = htole16(entry.tenant);
    return entry;
}
