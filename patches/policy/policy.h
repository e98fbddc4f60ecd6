/*
 * The order in which a list gives up its items.
 *
 * A holder is an item's entry on one list (store/holder.h). A policy keeps the holders of each list
 * shard in queues (list_shard.h), and may use three bits of each, `freq`, as it likes. The caller
 * does the rest: it sets a holder's `atime` at every use, chooses the shard to evict from, unlinks
 * the holders that leave, and does the charging. No call may take more than a bounded time.
 *
 * A reload may hand a policy the holders of another, in both basic queues and with any `freq`.
 */
#pragma once

#include "base/random.h"
#include "memcached/store/store.h"
#include "patches/policy/charge.h"
#include "patches/policy/list_shard.h"
#include "patches/policy/table.h"

enum {
    /* A hand that has found nothing to evict in this many steps takes what it is at, so that no
     * request waits for it to go round a long list. */
    POLICY_STEPS_MAX = 4096
};

/* The shard is locked. */
struct policy_ctx {
    struct list_shard *list;
    const struct slab *slab;
    const struct store_ctx *request; /* its `atime`, and the `hash` of its key */
    struct random *random;
    int64_t charge; /* for `admit`: what the list is charged for the holder */
};

/* What a policy may know of its whole list. It lasts as long as the list. */
struct policy_params {
    enum charge_unit unit;
    unsigned shard_count;
    unsigned band_count;
    double grace_percent; /* changes only while the workers are paused */
    _Atomic int64_t budget;
};

enum {
    WORTH_MAX = UINT8_MAX,
    FOLLOWED_BITS = 18,
    /* For a holder that was reached through its item, and not through its queue. */
    QUEUE_UNKNOWN = QUEUES_MAX,
};

/* What the state file keeps of a holder's standing with its policy, beside `freq` and `atime`. */
struct standing {
    uint16_t queue;
    uint8_t state;
    /* With less room after a restart, the higher stay, and of equals the more recently used. */
    uint8_t worth;
    /* 0 unless it is within its grace. Then 1, plus the entries that have followed it onto the
     * list, in parts of the budget; there are two to the power of FOLLOWED_BITS. */
    uint32_t followed;
};

struct state_writer;
struct state_record;

/* For a policy that keeps more than its queues. All but `drop_history` run with workers paused. */
struct policy_state_ops {
    void *(*open)(const struct policy_params *params); /* NULL if out of memory */
    void (*close)(void *state);
    /* Takes over a list shard, whose `policy_state` is set. `number` counts over all bands. */
    void (*attach)(const struct policy_ctx *ctx, unsigned number);
    /* Leaves every holder in the basic queue that its state names. */
    void (*detach)(const struct policy_ctx *ctx);
    /* Frees what `history_bytes` counts. */
    void (*drop_history)(struct list_shard *list);

    /* The rest is for the state file. The first two put and get the fields of a record for the
     * whole list. `atime` is the moment of saving, by the clock of the process at hand. Without
     * `keeps_hashes`, what is known by the hashes of keys no longer applies. */
    void (*save)(const void *state, uint64_t atime, struct state_writer *writer);
    void (*load)(void *state, uint64_t atime, bool keeps_hashes, struct state_record *record);
    /* Likewise for one page of a list shard's history. Pages are loaded in order. */
    void (*save_history)(const struct list_shard *list, uint32_t page, struct state_writer *writer);
    void (*load_history)(const struct policy_ctx *ctx, struct state_record *record);
    /* Adds a holder that is in no queue. The standing may have any values. */
    void (*restore)(const struct policy_ctx *ctx, ref_t holder, struct standing standing);
};

struct policy {
    /* A holder joins the list, with a `freq` of 0. The policy must put it in a queue. */
    void (*admit)(const struct policy_ctx *ctx, ref_t holder);
    /* The tenant uses a holder. Its `atime` is still that of the use before. */
    void (*hit)(const struct policy_ctx *ctx, ref_t holder);
    /* Names the holder to evict, and leaves it linked; the list shard is not empty. It names the
     * one that the current request uses (policy_holder_in_use) only if there is no other. */
    ref_t (*victim)(const struct policy_ctx *ctx);

    /* The rest is optional. */

    /* Without this, `hit` and `victim` see only FIRST_QUEUE. The caller evicts first what a reload
     * has left in SECOND_QUEUE, and moves a holder from there to FIRST_QUEUE when it is used. */
    bool has_second_queue;
    bool hits_relink; /* a hit writes to the holder's neighbours, so they are worth prefetching */
    /* In place of `hit`, when the use is a write or a touch. */
    void (*rewrite)(const struct policy_ctx *ctx, ref_t holder);
    /* The victim, whose key has this hash, is about to leave. */
    void (*evict)(const struct policy_ctx *ctx, ref_t holder, uint64_t hash);
    /* A key with this hash is about to be written. */
    void (*prefetch)(const struct list_shard *list, uint64_t hash);
    /* An eviction takes the shard where the list is longest, unless one of these two says
     * otherwise: the shard whose tail was used longest ago, or the one with the highest hint, which
     * is above 0.
     */
    bool evicts_oldest;
    uint64_t (*evict_hint)(const struct policy_ctx *ctx);
    const struct policy_state_ops *state;
    /* For its miss-ratio curve: the share of the budget that it fills by how often items are used,
     * or by that and their sizes. The rest, and any grace, go by recency. */
    float ranking_share;
    bool ranks_by_size;
    /* Fills in `worth` and `followed`, which are otherwise 0. It changes nothing. */
    void (*assess)(const struct policy_ctx *ctx, ref_t holder, struct standing *standing);
};

/* By enum policy_id. */
extern const struct policy *const policies[];

static inline enum policy_id policy_id_of(const struct policy *policy)
{
    enum policy_id id = 0;
    while (policies[id] != policy)
        id++;
    return id;
}

/* The rest is for the policies. */

#define POLICY_ROW_EXTERN(constant, name, help) extern const struct policy policy_##name;
POLICY_TABLE(POLICY_ROW_EXTERN)

static inline void policy_admit_at_head(const struct policy_ctx *ctx, ref_t holder)
{
    list_shard_push(ctx->list, ctx->slab, holder, FIRST_QUEUE);
}

static inline void policy_assess_by_freq(const struct policy_ctx *ctx, ref_t holder,
                                         struct standing *standing)
{
    standing->worth = holder_at(ctx->slab, holder)->freq;
}

/* The holder under the hand, which goes round one queue from tail to head. */
static inline ref_t policy_hand(const struct policy_ctx *ctx, unsigned queue)
{
    if (ctx->list->hand == 0)
        ctx->list->hand = ctx->list->queues[queue].tail;
    return ctx->list->hand;
}

static inline void policy_advance_hand(const struct policy_ctx *ctx)
{
    ctx->list->hand = holder_newer(holder_at(ctx->slab, ctx->list->hand));
}

/* Whether the current request has written or read the holder. */
static inline bool policy_holder_in_use(const struct policy_ctx *ctx, ref_t holder)
{
    return atime_unwrap(holder_at(ctx->slab, holder)->atime, ctx->request->atime) ==
           ctx->request->atime;
}

/* For a policy with a hand: the holder under it, or the next if that one is in use. */
static inline ref_t policy_other_than_in_use(const struct policy_ctx *ctx, unsigned queue)
{
    if (policy_holder_in_use(ctx, policy_hand(ctx, queue)))
        policy_advance_hand(ctx);
    return policy_hand(ctx, queue);
}
