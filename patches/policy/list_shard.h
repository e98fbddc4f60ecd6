/* The holders that one list has in one band and one shard: what a policy works on. */
#pragma once

#include "memcached/store/holder.h"

enum {
    /* A policy may use the queues below this one. */
    QUEUE_ORPHANS = 2,
    QUEUE_COUNT = 3,
};

struct part {
    _Alignas(CACHE_LINE_BYTES) struct queue queues[QUEUE_COUNT];
    uint32_t lengths[QUEUE_COUNT];
    uint32_t items;
    ref_t hand;      /* where a policy that walks its queue has got to, or 0 */
    uint32_t target; /* for a policy that tunes the length of a queue */
    uint64_t bytes;  /* the items' whole footprints */
};

static inline void part_push(struct part *part, const struct slab *slab, ref_t ref, unsigned queue)
{
    holder_at(slab, ref)->queue = queue;
    queue_push(&part->queues[queue], slab, ref);
    part->lengths[queue]++;
    part->items++;
}

static inline void part_remove(struct part *part, const struct slab *slab, ref_t ref)
{
    const struct holder *holder = holder_at(slab, ref);
    if (part->hand == ref)
        part->hand = holder->newer;
    queue_remove(&part->queues[holder->queue], slab, ref);
    part->lengths[holder->queue]--;
    part->items--;
}

static inline void part_move_to_head(struct part *part, const struct slab *slab, ref_t ref,
                                     unsigned queue)
{
    part_remove(part, slab, ref);
    part_push(part, slab, ref, queue);
}

/* The holder that was at `from` has been copied to `to`, and keeps its place. */
static inline void part_follow_move(struct part *part, const struct slab *slab, ref_t from,
                                    ref_t to)
{
    if (part->hand == from)
        part->hand = to;
    queue_relink(&part->queues[holder_at(slab, to)->queue], slab, to);
}
