/* How one budget is divided among the bands. Thread-safe. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "patches/bands/banding.h"

enum {
    GHOST_SLOTS = 512
};

/* An item, and the budget that it is charged to, in the same unit. */
struct band_item {
    unsigned band;
    uint64_t hash;
    int64_t length;
    int64_t budget;
};

struct band_budgets {
    const struct banding *banding;
    _Atomic int64_t charged[BANDING_MAX];
    _Atomic uint32_t fractions[BANDING_MAX];
    /* The rest is for bands = auto. */
    pthread_mutex_t moving;
    int64_t typical_lengths[BANDING_MAX];
    _Atomic uint16_t ghosts[BANDING_MAX][GHOST_SLOTS];
};

/* `typical_lengths` has the charge of a middling item of each band. NULL if out of memory. */
struct band_budgets *band_budgets_create(const struct banding *banding,
                                         const int64_t *typical_lengths);
void band_budgets_destroy(struct band_budgets *budgets);

/* The band furthest above its share, of those without a bit in `skipped`. */
unsigned band_budgets_choose_band(const struct band_budgets *budgets, int64_t budget,
                                  uint32_t skipped);

/* With bands = auto, these two are told of every item that is evicted or comes onto the list. */
void band_budgets_on_eviction(struct band_budgets *budgets, struct band_item item);
void band_budgets_on_arrival(struct band_budgets *budgets, struct band_item item);

static inline void band_budgets_charge(struct band_budgets *budgets, unsigned band, int64_t amount)
{
    atomic_fetch_add_explicit(&budgets->charged[band], amount, memory_order_relaxed);
}
