/* A hash table with an entry for each object that has been requested. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/random.h"
#include "memcached/memory/prefetch_line.h"

/* What the fields mean is up to the table's owner. */
struct object_entry {
    uint64_t object;
    uint32_t reads;
    uint16_t client;
    uint8_t key_length;
    bool is_used : 1; /* the table's own */
    bool is_held : 1;
    union {
        struct {
            uint32_t position, length; /* for a curve; position 0: not in the stack */
        };
        struct {
            uint32_t expiry, timer; /* for following TTLs, in seconds; 0: none */
        };
        struct {
            uint32_t ttl, size; /* for a recording: of the last value */
        };
        double score; /* for an ideal cache: the count of requests, or the time of expiry */
    };
};

/* A zeroed struct is empty. */
struct object_table {
    struct object_entry *slots;
    size_t size, count;
};

/* NULL if there is none. Adding an entry may move the others. */
struct object_entry *object_table_find(const struct object_table *table, uint64_t object);
/* Adds a zeroed entry if there is none. NULL if out of memory. */
struct object_entry *object_table_get(struct object_table *table, uint64_t object);
void object_table_free(struct object_table *table);

static inline void object_table_prefetch(const struct object_table *table, uint64_t object)
{
    if (table->size > 0)
        prefetch_line(&table->slots[random_mix(object) & (table->size - 1)]);
}
