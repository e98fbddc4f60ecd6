/*
 * How large an index should be. Items need not be spread evenly: whoever deletes keys in the order
 * of a key dump empties some segments and leaves others full. So the fullest segment has a say.
 */
#pragma once

#include "memcached/store/index.h"

/* What a resize gives for that many items. */
uint64_t index_segments_for(uint64_t items);
/* Returns the present number of segments if no resize is due. */
uint64_t index_segments_wanted(const struct index *index);
bool index_is_sparse(const struct index *index);
