/* A hash table with an entry for each object of a trace. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/random.h"

struct object_entry {
    uint64_t object;
    uint32_t reads;
    bool is_used;
    uint8_t key_length;
    union {
        struct {
            uint32_t position, length; /* for curve.h; position 0: not in the stack */
        };
        struct {
            uint32_t expiry, timer; /* for expiry.h, in seconds; 0: none */
        };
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
        __builtin_prefetch(&table->slots[random_mix(object) & (table->size - 1)]);
}
