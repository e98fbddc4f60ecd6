/*
 * LFU with aging. Every write is stored, in a window, and its further uses are counted in three
 * bits of its holder. As it leaves the window it must have been used as often as the item under
 * the main queue's hand, or else it is the one to go; so a scan or a loop passes through and
 * displaces little. The hand halves the counts that it passes, so what was once popular does not
 * stay for ever.
 *
 * Some traffic, such as sessions, reads what was written lately and has no lasting favourites. So
 * the window grows while new items are likely to be used again before a whole list of others has
 * come, and the policy is then close to LRU.
 */
#include "memcached/memory/prefetch_line.h"
#include "patches/policy/policy.h"

#include "memcached/store/item.h"

enum {
    WINDOW = FIRST_QUEUE,
    MAIN = SECOND_QUEUE,

    COUNT_MAX = 7,
    WINDOW_MIN_FRACTION = 8,
    MAIN_MIN_FRACTION = 32,
    WINDOW_STEP = 2,
    LIKELY_PERCENT = 65,
    /* With several shards, the one that admits is not always the one that evicts. */
    WINDOW_SLACK = 3,
    /* How far the hand goes for a candidate that was used again. */
    SCAN_MAX = 16,
    /* Most candidates were not reused. Counts would fade too fast if each moved the hand. */
    AGES_ONE_IN = 4,
    /* A few main items that were never reused stay too: they may be part of a long loop. */
    KEEPS_ONE_IN = 16,
};

static unsigned count_of(const struct policy_ctx *ctx, ref_t holder)
{
    return holder_at(ctx->slab, holder)->freq;
}

static void count_use(const struct policy_ctx *ctx, ref_t ref)
{
    struct holder *holder = holder_at(ctx->slab, ref);
    if (holder->freq < COUNT_MAX)
        holder->freq++;
}

/* A window that has grown to most of the list must keep what is used, as LRU does. */
static void hit(const struct policy_ctx *ctx, ref_t holder)
{
    struct list_shard *list = ctx->list;
    count_use(ctx, holder);
    if (list->target > list->items / 2 && holder_at(ctx->slab, holder)->state == HOLDER_FIRST)
        list_shard_move_to_head(list, ctx->slab, holder, WINDOW);
}

static bool by_chance(const struct policy_ctx *ctx, unsigned one_in)
{
    return random_below(ctx->random, one_in) == 0;
}

static uint32_t window_length(const struct list_shard *list)
{
    const uint32_t least = list->items / WINDOW_MIN_FRACTION;
    const uint32_t most = list->items - list->items / MAIN_MIN_FRACTION;
    return list->target < most - least ? least + list->target : most;
}

/* It comes to rest where the share of candidates that were used again is LIKELY_PERCENT of the
 * window's share of the list. */
static void tune_window(const struct policy_ctx *ctx, bool was_used_again)
{
    struct list_shard *list = ctx->list;
    if (was_used_again && list->target < list->items)
        list->target += WINDOW_STEP;
    if (list->target >= WINDOW_STEP && random_below(ctx->random, (uint64_t)list->items * 100) <
                                           (uint64_t)window_length(list) * LIKELY_PERCENT)
        list->target -= WINDOW_STEP;
}

static void admit(const struct policy_ctx *ctx, ref_t holder)
{
    struct list_shard *list = ctx->list;
    list_shard_push(list, ctx->slab, holder, WINDOW);
    /* The list is not full, so the window's oldest item is admitted without a test. */
    if (list->lengths[WINDOW] > window_length(list) + WINDOW_SLACK)
        list_shard_move_to_head(list, ctx->slab, list->queues[WINDOW].tail, MAIN);
}

static void age_and_advance(const struct policy_ctx *ctx)
{
    holder_at(ctx->slab, policy_hand(ctx, MAIN))->freq /= 2;
    policy_advance_hand(ctx);
    prefetch_line(holder_at(ctx->slab, ctx->list->hand));
}

/* A main item that has been used at most `count` times, from the next few, or 0. */
static ref_t find_in_main(const struct policy_ctx *ctx, unsigned count, unsigned steps)
{
    for (; steps > 0; steps--, age_and_advance(ctx)) {
        const ref_t ref = policy_hand(ctx, MAIN);
        if (count_of(ctx, ref) <= count && !policy_holder_in_use(ctx, ref))
            return ref;
    }
    return 0;
}

static ref_t displaced_by_unused(const struct policy_ctx *ctx)
{
    const bool is_reused = count_of(ctx, policy_hand(ctx, MAIN)) > 0;
    if (by_chance(ctx, is_reused ? AGES_ONE_IN : KEEPS_ONE_IN))
        age_and_advance(ctx);
    return is_reused ? 0 : find_in_main(ctx, 0, 1);
}

/* Taking a holder out of its queue writes to the next, which was fetched one eviction ago. */
static void prefetch_second_after(const struct policy_ctx *ctx, ref_t holder)
{
    const ref_t next = holder_newer(holder_at(ctx->slab, holder));
    if (next != 0)
        item_prefetch(item_at(ctx->slab, holder_at(ctx->slab, next)->newer));
}

static ref_t admit_or_reject(const struct policy_ctx *ctx, ref_t candidate)
{
    const unsigned count = count_of(ctx, candidate);
    prefetch_second_after(ctx, candidate);
    tune_window(ctx, count > 0);
    const ref_t displaced =
        count > 0 ? find_in_main(ctx, count, SCAN_MAX) : displaced_by_unused(ctx);
    if (displaced == 0)
        return candidate;
    /* Admission counts as a use, or the hand's first pass would halve its count to 0. */
    if (count > 0)
        count_use(ctx, candidate);
    list_shard_move_to_head(ctx->list, ctx->slab, candidate, MAIN);
    return displaced;
}

static ref_t victim(const struct policy_ctx *ctx)
{
    const struct list_shard *list = ctx->list;
    const ref_t oldest = list->queues[WINDOW].tail;
    const bool can_leave = oldest != 0 && !policy_holder_in_use(ctx, oldest);
    if (list->lengths[MAIN] == 0)
        return can_leave || list->items == 1 ? oldest : holder_newer(holder_at(ctx->slab, oldest));
    if (can_leave && list->lengths[WINDOW] > window_length(list))
        return admit_or_reject(ctx, oldest);

    /* The window is growing, or more than one item must go, as for a large value. */
    ref_t displaced = find_in_main(ctx, 0, SCAN_MAX);
    if (displaced == 0)
        displaced = policy_other_than_in_use(ctx, MAIN);
    return oldest != 0 && policy_holder_in_use(ctx, displaced) ? oldest : displaced;
}

const struct policy policy_lfu = {
    .admit = admit,
    .hit = hit,
    .victim = victim,
    .has_second_queue = true,
    .ranking_share = 0.75F,
    .assess = policy_assess_by_freq,
};
