/*
 * A band may exceed its share while the list has room; when the list is full, the band furthest
 * above its share evicts.
 *
 * The best split is the one at which a further byte saves as many misses in one band as in any
 * other (section 4 of the pooling paper). Under bands = auto each band remembers, as ghosts, the
 * keys that it would still hold with a sixteenth of the budget more. A ghost that comes back is a
 * miss which that memory would have saved, and moves a sliver of the budget to its band, so shares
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
    /* A sliver is this many of the list's average items, so that shares settle in about the time
     * that the list takes to turn over, whatever its size. */
    SLIVER_ITEMS = 4,
    SLIVER_MAX = SHARE_WHOLE / 64,
};

struct shares *shares_create(const struct banding *banding, const int64_t *usual_lengths)
{
    struct shares *shares = calloc(1, sizeof *shares);
    if (shares == NULL)
        return NULL;
    shares->banding = banding;
    pthread_mutex_init(&shares->moving, NULL);
    for (unsigned band = 0; band < banding->count; band++) {
        shares->shares[band] = banding->shares[band];
        shares->usual_lengths[band] = usual_lengths[band];
    }
    return shares;
}

void shares_destroy(struct shares *shares)
{
    if (shares != NULL)
        pthread_mutex_destroy(&shares->moving);
    free(shares);
}

static int64_t charged_in(const struct shares *shares, unsigned band)
{
    return atomic_load_explicit(&shares->charged[band], memory_order_relaxed);
}

static uint32_t share_of(const struct shares *shares, unsigned band)
{
    return atomic_load_explicit(&shares->shares[band], memory_order_relaxed);
}

unsigned shares_choose_band(const struct shares *shares, int64_t budget, uint32_t passed_over)
{
    unsigned chosen = (unsigned)__builtin_ctz(~passed_over);
    double most = -INFINITY;
    for (unsigned band = 0; band < shares->banding->count; band++) {
        const int64_t charged = charged_in(shares, band);
        if (charged <= 0 || (passed_over >> band & 1) != 0)
            continue;
        const double excess =
            (double)charged - (double)budget * share_of(shares, band) / SHARE_WHOLE;
        if (excess > most) {
            most = excess;
            chosen = band;
        }
    }
    return chosen;
}

/* A band has this many places for ghosts, of which only the first GHOST_SLOTS are real. A ghost
 * lasts until another lands on its place, which on average takes that many evictions. */
static uint64_t ghost_places(const struct shares *shares, struct share_item item)
{
    const int64_t places = item.budget / GHOST_BUDGET_FRACTION / shares->usual_lengths[item.band];
    return places > GHOSTS_MIN ? (uint64_t)places : GHOSTS_MIN;
}

static _Atomic uint16_t *ghost_slot(struct shares *shares, struct share_item item)
{
    const uint64_t place = random_below(&(struct random){item.hash}, ghost_places(shares, item));
    return place < GHOST_SLOTS ? &shares->ghosts[item.band][place] : NULL;
}

static uint16_t fingerprint(struct share_item item)
{
    return (uint16_t)(item.hash >> 24) | 1;
}

void shares_note_eviction(struct shares *shares, struct share_item item)
{
    _Atomic uint16_t *slot = ghost_slot(shares, item);
    if (slot != NULL)
        atomic_store_explicit(slot, fingerprint(item), memory_order_relaxed);
}

static double sliver_for(const struct shares *shares, struct share_item item)
{
    double items = 1;
    for (unsigned band = 0; band < shares->banding->count; band++)
        items += (double)charged_in(shares, band) / (double)shares->usual_lengths[band];
    const double ghosts = fmin((double)ghost_places(shares, item), GHOST_SLOTS);
    const double length = fmax((double)item.length, (double)shares->usual_lengths[item.band] / 2);
    const double weight = (double)item.budget / GHOST_BUDGET_FRACTION / (ghosts * length);
    return fmin(weight * SLIVER_ITEMS / items * SHARE_WHOLE, SLIVER_MAX);
}

/* Takes it evenly from the other bands that have a share left. */
static void move_sliver(struct shares *shares, unsigned to, uint32_t sliver)
{
    unsigned givers = 0;
    for (unsigned band = 0; band < shares->banding->count; band++)
        givers += band != to && share_of(shares, band) > 0;
    if (givers == 0)
        return;
    const uint32_t each = sliver / givers + 1;
    uint32_t gained = 0;
    for (unsigned band = 0; band < shares->banding->count; band++) {
        const uint32_t share = share_of(shares, band);
        const uint32_t given = share < each ? share : each;
        atomic_store_explicit(&shares->shares[band], share - given, memory_order_relaxed);
        gained += given;
    }
    atomic_fetch_add_explicit(&shares->shares[to], gained, memory_order_relaxed);
}

void shares_note_arrival(struct shares *shares, struct share_item item)
{
    _Atomic uint16_t *slot = ghost_slot(shares, item);
    if (slot == NULL || atomic_load_explicit(slot, memory_order_relaxed) != fingerprint(item))
        return;
    atomic_store_explicit(slot, 0, memory_order_relaxed);
    /* Ghosts are only a sample, so one may be missed rather than waited for. */
    if (pthread_mutex_trylock(&shares->moving) != 0)
        return;
    move_sliver(shares, item.band, (uint32_t)sliver_for(shares, item));
    pthread_mutex_unlock(&shares->moving);
}
