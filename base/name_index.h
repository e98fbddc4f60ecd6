/* A map from names to numbers, for finding duplicates. Start it zeroed. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define NAME_INDEX_NO_MEMORY SIZE_MAX

struct name_index {
    void *tree;
};

/* Adds a copy of the name with that value, unless it is there already. Returns the value
 * that the name has, or NAME_INDEX_NO_MEMORY. */
size_t name_index_enter(struct name_index *index, const char *name, size_t value);
/* The same, where ASCII letters count as one in either case. */
size_t name_index_enter_caseless(struct name_index *index, const char *name, size_t value);
/* The same, where names that look alike count as one: see utf8_fold. */
size_t name_index_enter_alike(struct name_index *index, const char *name, size_t value);
void name_index_free(struct name_index *index);
