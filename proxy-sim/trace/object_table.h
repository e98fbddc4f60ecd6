/* A hash table with a note on each object of a trace. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/random.h"

struct note {
    uint64_t object;
    uint32_t reads;
    bool is_used;
    uint8_t key_length;
    union {
        struct {
            uint32_t place, length; /* in a stack; place 0 is outside it */
        };
        struct {
            uint32_t expiry, alarm; /* 0: none */
        };
    };
};

/* All zero is empty. */
struct notes {
    struct note *slots;
    size_t size, count;
};

/* NULL if there is none. A note moves when another is added. */
struct note *notes_find(const struct notes *notes, uint64_t object);
/* Adds a blank one if there is none. NULL if out of memory. */
struct note *notes_get(struct notes *notes, uint64_t object);
void notes_free(struct notes *notes);

static inline void notes_prefetch(const struct notes *notes, uint64_t object)
{
    if (notes->size > 0)
        __builtin_prefetch(&notes->slots[random_mix(object) & (notes->size - 1)]);
}
