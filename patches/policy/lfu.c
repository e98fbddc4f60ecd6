/*
 * LFU with aging. Every write is stored, in a small window, and its uses are counted in three bits
 * of its holder. As it leaves the window it must have been used more than the resident under the
 * hand, or else it is the one to go; so a scan or a loop passes through and displaces little. The
 * hand halves the counts that it passes, so what was once popular does not stay for ever.
 */
#include "patches/policy/policy.h"

enum {
    WINDOW,
    RESIDENTS,

    WINDOW_FRACTION = 8,
    /* With several shards, the one that admits is not always the one that evicts. */
    WINDOW_SLACK = 3,
    COUNT_MAX = 7,
    /* How far the hand goes for a candidate that was used again. */
    RIVALS = 16,
    /* Most candidates were used once, and counts would fade too fast if each of them aged one. */
    AGES_ONE_IN = 8,
};

static unsigned count_of(const struct policy_call *call, ref_t holder)
{
    return holder_at(call->slab, holder)->score;
}

static void count_use(const struct policy_call *call, ref_t ref)
{
    struct holder *holder = holder_at(call->slab, ref);
    if (holder->score < COUNT_MAX)
        holder->score++;
}

static void admit(const struct policy_call *call, ref_t holder)
{
    struct part *part = call->part;
    count_use(call, holder);
    part_push(part, call->slab, holder, WINDOW);
    /* The list is not full, so there is nobody to beat. */
    if (part->lengths[WINDOW] > part->items / WINDOW_FRACTION + WINDOW_SLACK)
        part_move_to_head(part, call->slab, part->queues[WINDOW].tail, RESIDENTS);
}

static void age_and_pass(const struct policy_call *call)
{
    struct holder *holder = holder_at(call->slab, policy_hand(call, RESIDENTS));
    holder->score /= 2;
    policy_advance_hand(call);
    __builtin_prefetch(holder_at(call->slab, call->part->hand));
}

/* A resident with a lower count than `count`, from the next few, or 0. */
static ref_t find_below(const struct policy_call *call, unsigned count, unsigned steps)
{
    for (; steps > 0; steps--, age_and_pass(call)) {
        const ref_t resident = policy_hand(call, RESIDENTS);
        if (count_of(call, resident) < count && !policy_holder_in_use(call, resident))
            return resident;
    }
    return 0;
}

static ref_t contest(const struct policy_call *call, ref_t candidate)
{
    const unsigned count = count_of(call, candidate);
    if (count <= 1 && count_of(call, policy_hand(call, RESIDENTS)) > 0 &&
        random_below(call->random, AGES_ONE_IN) != 0)
        return candidate;
    const ref_t loser = find_below(call, count, count > 1 ? RIVALS : 1);
    if (loser == 0)
        return candidate;
    part_move_to_head(call->part, call->slab, candidate, RESIDENTS);
    return loser;
}

static ref_t victim(const struct policy_call *call)
{
    const struct part *part = call->part;
    const ref_t oldest = part->queues[WINDOW].tail;
    const bool can_leave = oldest != 0 && !policy_holder_in_use(call, oldest);
    if (part->lengths[RESIDENTS] == 0)
        return can_leave || part->items == 1 ? oldest : holder_at(call->slab, oldest)->newer;
    if (can_leave && part->lengths[WINDOW] > part->items / WINDOW_FRACTION)
        return contest(call, oldest);

    /* More than one item must go, as for a large value. */
    ref_t loser = find_below(call, 2, RIVALS);
    if (loser == 0)
        loser = policy_other_than_in_use(call, RESIDENTS);
    return oldest != 0 && policy_holder_in_use(call, loser) ? oldest : loser;
}

const struct policy policy_lfu = {false, admit, count_use, victim};
