/* Finds an item by its key. Not thread-safe: each shard has its own. */
#pragma once

#include <stdbool.h>

#include "memcached/store/bucket.h"
#include "memcached/store/key.h"

/* A hash's top half is its position, and a table divides the positions evenly among segments. */
#define INDEX_POSITIONS (UINT64_C(1) << 32)

struct index_table {
    ref_t *segments; /* one page each */
    uint16_t *loads; /* the items in each */
    uint32_t count;
    uint32_t committed; /* entries of both arrays */
};

struct index {
    struct slab *slab;
    const struct hasher *hasher;
    struct index_table table;
    struct index_table successor; /* while resizing, it has the positions below `boundary` */
    uint64_t boundary;
    uint32_t successor_pages;
    uint32_t changes; /* since the last step of a resize */
    uint64_t items;
    bool is_crowded;        /* some segment has come near to full since the last resize */
    bool grew_while_sparse; /* at its last resize */
    bool is_stuck; /* the resize cannot go on until items leave the segments at `boundary` */
};

/* False if out of memory; index_close is safe either way. */
bool index_open(struct index *index, struct slab *slab, const struct hasher *hasher);
void index_close(struct index *index);

/* Sizes an empty index for that many items, or as far as there is memory. */
void index_reserve(struct index *index, uint64_t items);

/* Call before each insertion into what was reserved, or the index shrinks while it is sparse. */
static inline void index_keep_reserve(struct index *index)
{
    if (!index->is_crowded && index->successor.count == 0)
        index->changes = 0;
}

ref_t index_find(const struct index *index, const struct key *key);
/* The key must be absent. False if there is no room and no memory to make some. */
bool index_insert(struct index *index, uint64_t hash, ref_t ref);
void index_replace(struct index *index, uint64_t hash, ref_t from, ref_t to);
void index_remove(struct index *index, uint64_t hash, ref_t ref);

/* Does one step of a resize if one is due or under way, and says whether it did. */
bool index_maintain(struct index *index);
uint64_t index_bytes(const struct index *index);

/* A position in the fullest segment, of those that a resize has yet to move. */
uint64_t index_fullest_position(const struct index *index);
/* Applies pages_relocate to the segment that has this position. */
void index_relocate_segment(struct index *index, uint64_t position);

uint64_t index_segment_start(const struct index *index, uint64_t position);
uint64_t index_segment_end(const struct index *index, uint64_t position);
/* The item in one of the SEGMENT_SLOTS of the segment that has this position, or 0. */
ref_t index_slot(const struct index *index, uint64_t position, unsigned slot);
/* Lists the segment that has `*position`, and moves that to the next, INDEX_POSITIONS after the
 * last. A walk sees every item that stays, some twice if the index is resized meanwhile. */
size_t index_list_segment(const struct index *index, uint64_t *position, ref_t refs[SEGMENT_SLOTS]);
