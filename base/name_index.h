/* Finds names again without a pass over all of them. Start it zeroed. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define NAME_INDEX_NO_MEMORY SIZE_MAX

struct name_index {
    void *tree;
};

/* The place that the name was first given with, which is `place` if it is new. It is copied. */
size_t name_index_enter(struct name_index *index, const char *name, size_t place);
/* The same, where ASCII letters count as one in either case. */
size_t name_index_enter_caseless(struct name_index *index, const char *name, size_t place);
/* The same, where names that look alike count as one: see utf8_fold. */
size_t name_index_enter_alike(struct name_index *index, const char *name, size_t place);
void name_index_free(struct name_index *index);
