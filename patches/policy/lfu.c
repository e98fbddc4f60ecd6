/*
 * LFU with aging. Every write is stored, in a window, and its further uses are counted in three
 * bits of its holder. As it leaves the window it must have been used as often as the resident under
 * the hand, or else it is the one to go; so a scan or a loop passes through and displaces little.
 * The hand halves the counts that it passes, so what was once popular does not stay for ever.
 *
 * Some traffic, such as sessions, reads what was written lately and has no lasting favourites. So
 * the window grows while new items are likely to be used again before a whole list of others has
 * come, and the policy is then close to LRU.
 */
#include "patches/policy/policy.h"

#include "memcached/store/item.h"

enum {
    WINDOW,
    RESIDENTS,

    COUNT_MAX = 7,
    WINDOW_MIN_FRACTION = 8,
    RESIDENTS_MIN_FRACTION = 32,
    WINDOW_STEP = 2,
    LIKELY_PERCENT = 65,
    /* With several shards, the one that admits is not always the one that evicts. */
    WINDOW_SLACK = 3,
    /* How far the hand goes for a candidate that was used again. */
    RIVALS = 16,
    /* Most were not, and counts would fade too fast if each of those aged one. */
    AGES_ONE_IN = 4,
    /* A few residents that were never used again stay too: they may be part of a long loop. */
    KEEPS_ONE_IN = 16,
};

static unsigned count_of(const struct policy_ctx *call, ref_t holder)
{
    return holder_at(call->slab, holder)->freq;
}

static void count_use(const struct policy_ctx *call, ref_t ref)
{
    struct holder *holder = holder_at(call->slab, ref);
    if (holder->freq < COUNT_MAX)
        holder->freq++;
}

/* A window that has grown to most of the list must keep what is used, as LRU does. */
static void hit(const struct policy_ctx *call, ref_t holder)
{
    struct part *part = call->part;
    count_use(call, holder);
    if (part->target > part->items / 2 && holder_at(call->slab, holder)->queue == WINDOW)
        part_move_to_head(part, call->slab, holder, WINDOW);
}

static bool by_chance(const struct policy_ctx *call, unsigned one_in)
{
    return random_below(call->random, one_in) == 0;
}

static uint32_t window_length(const struct part *part)
{
    const uint32_t least = part->items / WINDOW_MIN_FRACTION;
    const uint32_t most = part->items - part->items / RESIDENTS_MIN_FRACTION;
    return part->target < most - least ? least + part->target : most;
}

/* It comes to rest where the share of candidates that were used again is LIKELY_PERCENT of the
 * window's share of the list. */
static void tune_window(const struct policy_ctx *call, bool was_used_again)
{
    struct part *part = call->part;
    if (was_used_again && part->target < part->items)
        part->target += WINDOW_STEP;
    if (part->target >= WINDOW_STEP && random_below(call->random, (uint64_t)part->items * 100) <
                                           (uint64_t)window_length(part) * LIKELY_PERCENT)
        part->target -= WINDOW_STEP;
}

static void admit(const struct policy_ctx *call, ref_t holder)
{
    struct part *part = call->part;
    part_push(part, call->slab, holder, WINDOW);
    /* The list is not full, so there is nobody to beat. */
    if (part->lengths[WINDOW] > window_length(part) + WINDOW_SLACK)
        part_move_to_head(part, call->slab, part->queues[WINDOW].tail, RESIDENTS);
}

static void age_and_pass(const struct policy_ctx *call)
{
    holder_at(call->slab, policy_hand(call, RESIDENTS))->freq /= 2;
    policy_advance_hand(call);
    __builtin_prefetch(holder_at(call->slab, call->part->hand));
}

/* A resident that has been used at most `count` times, from the next few, or 0. */
static ref_t find_loser(const struct policy_ctx *call, unsigned count, unsigned steps)
{
    for (; steps > 0; steps--, age_and_pass(call)) {
        const ref_t resident = policy_hand(call, RESIDENTS);
        if (count_of(call, resident) <= count && !policy_holder_in_use(call, resident))
            return resident;
    }
    return 0;
}

static ref_t loser_to_unproven(const struct policy_ctx *call)
{
    const bool rival_is_proven = count_of(call, policy_hand(call, RESIDENTS)) > 0;
    if (by_chance(call, rival_is_proven ? AGES_ONE_IN : KEEPS_ONE_IN))
        age_and_pass(call);
    return rival_is_proven ? 0 : find_loser(call, 0, 1);
}

/* Taking a holder out of its queue writes to the next, which was fetched one contest ago. */
static void prefetch_second_after(const struct policy_ctx *call, ref_t holder)
{
    const ref_t next = holder_at(call->slab, holder)->newer;
    if (next != 0)
        item_prefetch(item_at(call->slab, holder_at(call->slab, next)->newer));
}

static ref_t contest(const struct policy_ctx *call, ref_t candidate)
{
    const unsigned count = count_of(call, candidate);
    prefetch_second_after(call, candidate);
    tune_window(call, count > 0);
    const ref_t loser = count > 0 ? find_loser(call, count, RIVALS) : loser_to_unproven(call);
    if (loser == 0)
        return candidate;
    /* Winning counts as a use, or the hand's first pass would leave it as if unproven. */
    if (count > 0)
        count_use(call, candidate);
    part_move_to_head(call->part, call->slab, candidate, RESIDENTS);
    return loser;
}

static ref_t victim(const struct policy_ctx *call)
{
    const struct part *part = call->part;
    const ref_t oldest = part->queues[WINDOW].tail;
    const bool can_leave = oldest != 0 && !policy_holder_in_use(call, oldest);
    if (part->lengths[RESIDENTS] == 0)
        return can_leave || part->items == 1 ? oldest : holder_at(call->slab, oldest)->newer;
    if (can_leave && part->lengths[WINDOW] > window_length(part))
        return contest(call, oldest);

    /* The window is growing, or more than one item must go, as for a large value. */
    ref_t loser = find_loser(call, 0, RIVALS);
    if (loser == 0)
        loser = policy_other_than_in_use(call, RESIDENTS);
    return oldest != 0 && policy_holder_in_use(call, loser) ? oldest : loser;
}

const struct policy policy_lfu = {
    .admit = admit,
    .hit = hit,
    .victim = victim,
};
