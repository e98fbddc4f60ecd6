/*
 * A band may exceed its share while the list has room; when the list is full, the band furthest
 * above its share evicts.
 *
 * The best split is the one at which a further byte saves as many misses in one band as in any
 * other (section 4 of the pooling paper). Under bands = auto each band remembers, as ghosts, the
 * keys that it would still hold with a sixteenth of the budget more. A ghost that comes back is a
 * miss which that memory would have saved, and moves a step of the budget to its band, so shares
 * come to rest where those rates are equal. Large bands of small items keep only a sample of their
 * ghosts, and each of those counts for more.
 */
#include "patches/bands/band_budgets.h"

#include <math.h>
#include <stdlib.h>

#include "base/random.h"

enum {
    GHOST_BUDGET_FRACTION = 16,
    GHOSTS_MIN = 4,
    /* A step is this many of the list's average items, so that shares settle in about the time
     * that the list takes to turn over, whatever its size. */
    STEP_ITEMS = 4,
    STEP_MAX = FRACTION_WHOLE / 64,
};

struct band_budgets *band_budgets_create(const struct banding *banding,
                                         const int64_t *typical_lengths)
{
    struct band_budgets *budgets = calloc(1, sizeof *budgets);
    if (budgets == NULL)
        return NULL;
    budgets->banding = banding;
    pthread_mutex_init(&budgets->moving, NULL);
    for (unsigned band = 0; band < banding->count; band++) {
        budgets->fractions[band] = banding->fractions[band];
        budgets->typical_lengths[band] = typical_lengths[band];
    }
    return budgets;
}

void band_budgets_destroy(struct band_budgets *budgets)
{
    if (budgets != NULL)
        pthread_mutex_destroy(&budgets->moving);
    free(budgets);
}

static int64_t charged_in(const struct band_budgets *budgets, unsigned band)
{
    return atomic_load_explicit(&budgets->charged[band], memory_order_relaxed);
}

static uint32_t fraction_of(const struct band_budgets *budgets, unsigned band)
{
    return atomic_load_explicit(&budgets->fractions[band], memory_order_relaxed);
}

unsigned band_budgets_choose_band(const struct band_budgets *budgets, int64_t budget,
                                  uint32_t skipped)
{
    unsigned chosen = (unsigned)__builtin_ctz(~skipped);
    double most = -INFINITY;
    for (unsigned band = 0; band < budgets->banding->count; band++) {
        const int64_t charged = charged_in(budgets, band);
        if (charged <= 0 || (skipped >> band & 1) != 0)
            continue;
        const double excess =
            (double)charged - (double)budget * fraction_of(budgets, band) / FRACTION_WHOLE;
        if (excess > most) {
            most = excess;
            chosen = band;
        }
    }
    return chosen;
}

/* A band has this many places for ghosts, of which only the first GHOST_SLOTS are real. A ghost
 * lasts until another lands on its place, which on average takes that many evictions. */
static uint64_t ghost_places(const struct band_budgets *budgets, struct band_item item)
{
    const int64_t places =
        item.budget / GHOST_BUDGET_FRACTION / budgets->typical_lengths[item.band];
    return places > GHOSTS_MIN ? (uint64_t)places : GHOSTS_MIN;
}

static _Atomic uint16_t *ghost_slot(struct band_budgets *budgets, struct band_item item)
{
    const uint64_t place = random_below(&(struct random){item.hash}, ghost_places(budgets, item));
    return place < GHOST_SLOTS ? &budgets->ghosts[item.band][place] : NULL;
}

static uint16_t fingerprint(struct band_item item)
{
    return (uint16_t)(item.hash >> 24) | 1;
}

void band_budgets_on_eviction(struct band_budgets *budgets, struct band_item item)
{
    _Atomic uint16_t *slot = ghost_slot(budgets, item);
    if (slot != NULL)
        atomic_store_explicit(slot, fingerprint(item), memory_order_relaxed);
}

static double step_for(const struct band_budgets *budgets, struct band_item item)
{
    double items = 1;
    for (unsigned band = 0; band < budgets->banding->count; band++)
        items += (double)charged_in(budgets, band) / (double)budgets->typical_lengths[band];
    const double ghosts = fmin((double)ghost_places(budgets, item), GHOST_SLOTS);
    const double length =
        fmax((double)item.length, (double)budgets->typical_lengths[item.band] / 2);
    const double weight = (double)item.budget / GHOST_BUDGET_FRACTION / (ghosts * length);
    return fmin(weight * STEP_ITEMS / items * FRACTION_WHOLE, STEP_MAX);
}

/* Takes it evenly from the other bands that have a share left. */
static void move_step(struct band_budgets *budgets, unsigned to, uint32_t step)
{
    unsigned donors = 0;
    for (unsigned band = 0; band < budgets->banding->count; band++)
        donors += band != to && fraction_of(budgets, band) > 0;
    if (donors == 0)
        return;
    const uint32_t each = step / donors + 1;
    uint32_t gained = 0;
    for (unsigned band = 0; band < budgets->banding->count; band++) {
        const uint32_t fraction = fraction_of(budgets, band);
        const uint32_t given = fraction < each ? fraction : each;
        atomic_store_explicit(&budgets->fractions[band], fraction - given, memory_order_relaxed);
        gained += given;
    }
    atomic_fetch_add_explicit(&budgets->fractions[to], gained, memory_order_relaxed);
}

void band_budgets_on_arrival(struct band_budgets *budgets, struct band_item item)
{
    _Atomic uint16_t *slot = ghost_slot(budgets, item);
    if (slot == NULL || atomic_load_explicit(slot, memory_order_relaxed) != fingerprint(item))
        return;
    atomic_store_explicit(slot, 0, memory_order_relaxed);
    /* Ghosts are only a sample, so one may be missed rather than waited for. */
    if (pthread_mutex_trylock(&budgets->moving) != 0)
        return;
    move_step(budgets, item.band, (uint32_t)step_for(budgets, item));
    pthread_mutex_unlock(&budgets->moving);
}
