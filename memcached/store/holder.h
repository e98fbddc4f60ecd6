/* A place on a list. An item has its first holder inside it; the evictor adds any others. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/memory/slab.h"

enum {
    ATIME_BITS = 48,
    /* Access times count 64 ns, so each request can have its own. They wrap after 208 days. */
    ATIME_NS_SHIFT = 6,
};

struct holder {
    ref_t newer; /* towards the head; 0 at either end */
    ref_t older;
    uint64_t atime : ATIME_BITS; /* of the last use */
    uint64_t tenant : 10;
    uint64_t is_node : 1; /* false: it is the start of its item */
    uint64_t queue : 2;   /* which of its list's queues it is in */
    uint64_t freq : 3;    /* for the policy */
};

struct queue {
    ref_t head;
    ref_t tail;
};

/* How much later access time `a` is than `b`, across a wrap too. */
static inline int64_t atime_difference(uint64_t a, uint64_t b)
{
    return (int64_t)((a - b) << (64 - ATIME_BITS)) >> (64 - ATIME_BITS);
}

static inline struct holder *holder_at(const struct slab *slab, ref_t ref)
{
    return slab_at(slab, ref);
}

/* Points the neighbours that the holder at `ref` names at it, as after it was copied there. */
static inline void queue_relink(struct queue *queue, const struct slab *slab, ref_t ref)
{
    const struct holder *holder = holder_at(slab, ref);
    *(holder->newer != 0 ? &holder_at(slab, holder->newer)->older : &queue->head) = ref;
    *(holder->older != 0 ? &holder_at(slab, holder->older)->newer : &queue->tail) = ref;
}

static inline void queue_push(struct queue *queue, const struct slab *slab, ref_t ref)
{
    struct holder *holder = holder_at(slab, ref);
    holder->newer = 0;
    holder->older = queue->head;
    queue_relink(queue, slab, ref);
}

static inline void queue_remove(struct queue *queue, const struct slab *slab, ref_t ref)
{
    const ref_t newer = holder_at(slab, ref)->newer;
    const ref_t older = holder_at(slab, ref)->older;
    *(newer != 0 ? &holder_at(slab, newer)->older : &queue->head) = older;
    *(older != 0 ? &holder_at(slab, older)->newer : &queue->tail) = newer;
}
