/* The policies whose hand goes round one queue, sparing some items and evicting the next. */
#include "patches/policy/policy.h"

enum {
    /* Sparing three in four gives lifetimes close to those of a uniform draw, which a linked list
     * cannot make in constant time. */
    RANDOM_EVICTS_ONE_IN = 4
};

static void mark_visited(const struct policy_ctx *ctx, ref_t holder)
{
    holder_at(ctx->slab, holder)->freq = 1;
}

/* SIEVE (Zhang et al., NSDI 2024): spares what has been used since the hand last passed. */
static ref_t first_unvisited(const struct policy_ctx *ctx)
{
    for (unsigned steps = 0;; steps++, policy_advance_hand(ctx)) {
        const ref_t ref = policy_hand(ctx, FIRST_QUEUE);
        struct holder *holder = holder_at(ctx->slab, ref);
        const bool unwanted = holder->freq == 0 && !policy_holder_in_use(ctx, ref);
        if (unwanted || steps >= POLICY_STEPS_MAX || ctx->list->items == 1)
            return policy_other_than_in_use(ctx, FIRST_QUEUE);
        holder->freq = 0;
    }
}

static ref_t by_chance(const struct policy_ctx *ctx)
{
    for (policy_hand(ctx, FIRST_QUEUE); random_below(ctx->random, RANDOM_EVICTS_ONE_IN) != 0;
         policy_hand(ctx, FIRST_QUEUE))
        policy_advance_hand(ctx);
    return policy_other_than_in_use(ctx, FIRST_QUEUE);
}

const struct policy policy_sieve = {
    .admit = policy_admit_at_head,
    .hit = mark_visited,
    .victim = first_unvisited,
    .ranking_share = 0.85F,
    .assess = policy_assess_by_freq,
};

const struct policy policy_random = {
    .admit = policy_admit_at_head,
    .hit = mark_visited,
    .victim = by_chance,
};
