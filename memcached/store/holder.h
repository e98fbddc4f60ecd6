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
    ref_t newer; /* towards the head */
    ref_t older;
    uint64_t atime : ATIME_BITS; /* of the last use */
    uint64_t tenant : 10;
    uint64_t is_node : 1; /* false: it is the start of its item */
    uint64_t state : 2;   /* for the evictor */
    uint64_t freq : 3;    /* for the policy */
};

/* Each holder of an item but the first. */
struct node {
    struct holder holder;
    ref_t item;
    ref_t next;
};

/* Now and then an older access time is brought forward to this age, 182 days, so that none wraps.
 */
#define ATIME_AGE_MAX (UINT64_C(14) << (ATIME_BITS - 4))
#define ATIME_SWEEP_PERIOD (UINT64_C(1) << (ATIME_BITS - 4))

/* Gives a holder's access time back its high bits. It may be a little later than `now`, if another
 * worker set it. */
static inline uint64_t atime_unwrap(uint64_t atime, uint64_t now)
{
    const uint64_t latest = now + (UINT64_C(1) << 32);
    return latest - ((latest - atime) & ((UINT64_C(1) << ATIME_BITS) - 1));
}

/* In the unit of access times. */
static inline uint64_t atime_age(uint64_t atime, uint64_t now)
{
    const uint64_t then = atime_unwrap(atime, now);
    return now > then ? now - then : 0;
}

static inline struct holder *holder_at(const struct slab *slab, ref_t ref)
{
    return slab_at(slab, ref);
}

static inline ref_t holder_item(const struct slab *slab, ref_t holder)
{
    return holder_at(slab, holder)->is_node ? ((struct node *)slab_at(slab, holder))->item : holder;
}
