/* Finds which of a set of prefixes a key starts with, at a cost that does not grow with their
 * number. It is a hash table, probed once for each length that some prefix has. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/core/request.h"

struct prefix_slot {
    const char *prefix; /* NULL if the slot is free */
    uint32_t length;
    uint32_t value;
};

struct prefix_index {
    uint32_t mask; /* the number of slots, less one */
    uint32_t longest;
    bool has_length[KEY_MAX_BYTES + 1];
    struct prefix_slot slots[];
};

/* With room for `count` prefixes. The caller frees it. NULL if out of memory. */
struct prefix_index *prefix_index_create(size_t count);
/* The prefix must outlive the index, and none may begin with another. */
void prefix_index_add(struct prefix_index *index, const char *prefix, uint32_t value);
/* False if the key starts with none. */
bool prefix_index_find(const struct prefix_index *index, struct span key, uint32_t *value);
