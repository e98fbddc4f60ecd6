/*
 * A cuckoo hash table of fixed slots, found by a 64-bit tag in place of the key. A tag has two
 * rows, each with one cache line of tags, and may move to its other one to make room, so the table
 * fills to about 95% before it must evict anything. It grows with its contents, up to a limit.
 *
 * In a table that tenants share, each entry has an owner: the tenant that last wrote it. Only
 * owners that are over their limits lose entries to make room, so one tenant's flood evicts its
 * own.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/core/ttl.h"

/* What the router knows of a key. */
struct dir_entry {
    uint64_t fingerprint; /* of the last value written */
    uint64_t cas;
    uint32_t client_flags;
    uint32_t length;
    uint32_t expiry;        /* in the router's seconds; 0 is never */
    uint32_t last_use : 28; /* in the same seconds, but it wraps */
    uint32_t fetched : 1;
    uint32_t stale : 1;
    uint32_t token_taken : 1;
    uint32_t key_in_base64 : 1;
};

#define LAST_USE_MASK ((UINT32_C(1) << 28) - 1)

enum {
    ROW_SLOTS = 8
};

struct dir_row {
    uint64_t tags[ROW_SLOTS]; /* 0 is a free slot */
    struct dir_entry entries[ROW_SLOTS];
};

/* A tenant's entries, over all the tables that it shares. */
struct dir_owner {
    _Atomic uint64_t items;
    _Atomic uint64_t evictions;
    uint64_t limit; /* of `items` */
};

/* Initialize it to zero, except for `rows_max` and `owners`. */
struct dir_table {
    struct dir_row *rows;     /* with `owners`, they are followed by each slot's owner */
    struct dir_owner *owners; /* by tenant; NULL unless it is shared */
    uint32_t row_count;
    uint32_t rows_max;
    uint64_t items;
    uint64_t evictions; /* of live entries, to make room */
};

static inline size_t dir_table_row_bytes(const struct dir_table *table)
{
    return sizeof(struct dir_row) + (table->owners != NULL ? ROW_SLOTS * sizeof(uint16_t) : 0);
}

static inline bool dir_entry_has_expired(const struct dir_entry *entry, uint32_t now)
{
    return expiry_has_passed(entry->expiry, now);
}

static inline void dir_entry_note_read(struct dir_entry *entry, uint32_t now)
{
    entry->last_use = now & LAST_USE_MASK;
    entry->fetched = true;
}

static inline uint32_t dir_entry_idle_seconds(const struct dir_entry *entry, uint32_t now)
{
    /* Another thread's clock may be a moment ahead. */
    const uint32_t idle = (now - entry->last_use) & LAST_USE_MASK;
    return idle > LAST_USE_MASK / 2 ? 0 : idle;
}

/* NULL if the tag, which is never 0, has no entry. The pointer is valid until the next insertion.
 */
struct dir_entry *dir_table_find(const struct dir_table *table, uint64_t tag);
/* A slot for a tag that has none, to be filled in by the caller. If need be it is taken from an
 * expired entry, or else from the least recently used of its two rows. NULL if out of memory. */
struct dir_entry *dir_table_insert(struct dir_table *table, uint64_t tag, unsigned owner,
                                   uint32_t now);
void dir_table_remove(struct dir_table *table, struct dir_entry *entry);
/* TENANTS_MAX in a table that is not shared. */
unsigned dir_table_owner(const struct dir_table *table, const struct dir_entry *entry);
void dir_table_set_owner(struct dir_table *table, const struct dir_entry *entry, unsigned owner);
/* Grows at once to the size that so many entries will need. */
void dir_table_reserve(struct dir_table *table, uint64_t items, uint32_t now);
/* Evicts and frees what is beyond a `rows_max` that has been lowered. */
void dir_table_shrink(struct dir_table *table, uint32_t now);
/* Removes every entry, and frees the table's memory. */
void dir_table_clear(struct dir_table *table);
