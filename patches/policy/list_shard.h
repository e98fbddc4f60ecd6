/* The holders that one list has in one band and one shard: what a policy works on. */
#pragma once

#include "memcached/store/holder.h"

enum {
    /* A policy may use the queues below this one. */
    QUEUE_ORPHANS = 2,
    QUEUE_COUNT = 3,
};

struct list_shard {
    _Alignas(CACHE_LINE_BYTES) struct queue queues[QUEUE_COUNT];
    uint32_t lengths[QUEUE_COUNT];
    uint32_t items;
    ref_t hand;      /* where a policy that walks its queue has got to, or 0 */
    uint32_t target; /* for a policy that tunes the length of a queue */
    uint64_t bytes;  /* the items' whole footprints */
};

static inline void list_shard_push(struct list_shard *list, const struct slab *slab, ref_t ref,
                                   unsigned queue)
{
    holder_at(slab, ref)->queue = queue;
    queue_push(&list->queues[queue], slab, ref);
    list->lengths[queue]++;
    list->items++;
}

static inline void list_shard_remove(struct list_shard *list, const struct slab *slab, ref_t ref)
{
    const struct holder *holder = holder_at(slab, ref);
    if (list->hand == ref)
        list->hand = holder->newer;
    queue_remove(&list->queues[holder->queue], slab, ref);
    list->lengths[holder->queue]--;
    list->items--;
}

static inline void list_shard_move_to_head(struct list_shard *list, const struct slab *slab,
                                           ref_t ref, unsigned queue)
{
    list_shard_remove(list, slab, ref);
    list_shard_push(list, slab, ref, queue);
}

/* The holder that was at `from` has been copied to `to`, and keeps its place. */
static inline void list_shard_follow_move(struct list_shard *list, const struct slab *slab,
                                          ref_t from, ref_t to)
{
    if (list->hand == from)
        list->hand = to;
    queue_relink(&list->queues[holder_at(slab, to)->queue], slab, to);
}
