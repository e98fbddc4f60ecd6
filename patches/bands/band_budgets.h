/* How one budget is divided among the bands. Thread-safe. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "patches/bands/banding.h"

enum {
    GHOST_SLOTS = 512
};

/* An item, and the budget that it is charged to, in the same unit. */
struct share_item {
    unsigned band;
    uint64_t hash;
    int64_t length;
    int64_t budget;
};

struct shares {
    const struct banding *banding;
    _Atomic int64_t charged[BANDING_MAX];
    _Atomic uint32_t shares[BANDING_MAX];
    /* The rest is for bands = auto. */
    pthread_mutex_t moving;
    int64_t usual_lengths[BANDING_MAX];
    _Atomic uint16_t ghosts[BANDING_MAX][GHOST_SLOTS];
};

/* `usual_lengths` has the charge of a middling item of each band. NULL if out of memory. */
struct shares *shares_create(const struct banding *banding, const int64_t *usual_lengths);
void shares_destroy(struct shares *shares);

/* The band furthest above its share, of those without a bit in `passed_over`. */
unsigned shares_choose_band(const struct shares *shares, int64_t budget, uint32_t passed_over);

/* With bands = auto, these two are told of every item that is evicted or comes onto the list. */
void shares_note_eviction(struct shares *shares, struct share_item item);
void shares_note_arrival(struct shares *shares, struct share_item item);

static inline void shares_charge(struct shares *shares, unsigned band, int64_t amount)
{
    atomic_fetch_add_explicit(&shares->charged[band], amount, memory_order_relaxed);
}
