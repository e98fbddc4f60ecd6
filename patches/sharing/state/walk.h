/* Goes through the holders of all lists, each queue from tail to head, and the oldest first. */
#pragma once

#include "patches/sharing/cache_state.h"

/* A holder, and where it is. */
struct walk_place {
    uint64_t age; /* decides which queue goes next */
    struct shard *shard;
    const struct list *list; /* NULL among the orphans */
    struct list_shard *list_shard;
    ref_t holder;
    uint32_t newer_count; /* of the holders that are yet to come from a basic queue */
    uint16_t queue;
    bool is_from_hand; /* the policy's hand is at this holder, or nearer to the tail */
};

enum walk_scope {
    WALK_LISTS,
    WALK_SHARING_LISTS, /* those that may have an item with several holders */
    WALK_ORPHANS,
};

/* Returns false to end the walk. It must change no list. */
typedef bool walk_visit_fn(void *context, const struct walk_place *place);

/* No worker may be running. False if out of memory. */
bool walk_holders(struct cache *cache, enum walk_scope scope, uint64_t atime, walk_visit_fn *visit,
                  void *context);
