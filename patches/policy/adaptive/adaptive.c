/*
 * The adaptive policy keeps the items that earn the most hits for their size and the time kept.
 *
 * An item that is written, or joins the list, first has its grace: it waits in the queue of that
 * step of the list's clock (age.h), until entries worth `grace` of the budget have followed it.
 * Then it is sorted into the queue of its class, which is its range of sizes and its count of uses.
 * The victim comes from the end of a class's queue, and is the one that reuse.h says is worth
 * least.
 *
 * A hit moves nothing. It raises the count and marks the holder, which changes queue only when it
 * comes to an end. The count outlives an eviction for a while (ghosts.h).
 */
#include <math.h>
#include <sys/mman.h>

#include "memcached/memory/prefetch_line.h"
#include "memcached/store/prefetch.h"
#include "patches/dedup/reference.h"
#include "patches/policy/adaptive/ghosts.h"
#include "patches/policy/adaptive/reuse.h"
#include "patches/policy/policy.h"
#include "patches/state/reader.h"
#include "patches/state/writer.h"

enum {
    /* Both basic queues hold items that are past their grace and not yet sorted. The second has
     * only what an earlier policy left there. */
    FIRST_GRACE_QUEUE = BASIC_QUEUES,
    GRACE_QUEUES = TICKS_PER_TURNOVER,
    /* Shards tell whose item is older only to within three steps, which may be a tenth of the
     * grace. So a step is a tick, halved until the grace has this many. */
    GRACE_STEPS_MIN = 30,
    STEP_SHIFT_MAX = 12,
    FIRST_CLASS_QUEUE = FIRST_GRACE_QUEUE + GRACE_QUEUES,
    /* A class has two queues, for the items that came to it recently used and for the others. In
     * one, the first would hide the second from the ends. */
    QUEUES_PER_RANGE = 2 * FREQS,
    QUEUES = FIRST_CLASS_QUEUE + SIZE_RANGES * QUEUES_PER_RANGE,
    RECENT_TICKS = TICKS_PER_TURNOVER / 4,
    /* Uses this close together are one burst, and say no more of the future than two uses do. */
    BURST_TICKS = TICKS_PER_TURNOVER / 16,

    /* Three for each item, while that is a small part of the budget. */
    GHOSTS_PER_ITEM = 3,
    BUDGET_PER_HISTORY_BYTE = 48,
    /* A list of fewer bytes cannot afford the model's tables, and goes by count, age and size. */
    LEARNING_MIN_BYTES = 512 * 1024,
    BUDGET_PER_SAMPLE = 1024,
    /* Under another charge than the footprint, so that even a tiny list watches many turnovers. */
    SAMPLES_PER_UNIT = 16,
    /* What a shard that gets no writes sorts for each choice of a victim. */
    SORTS_PER_CHOICE = 4,
    /* Worths within 4% tie, and the write then evicts from the shard that it has just used. */
    HINTS_PER_DOUBLING = 16,
    WORTH_CEILING = 64,
    /* A standing's worth counts quarters of a doubling, and is 0 at this many doublings below 1. */
    SAVED_WORTH_FLOOR = 60,
    SAVED_WORTHS_PER_DOUBLING = 4,
};

_Static_assert((int)QUEUES <= (int)QUEUES_MAX, "each queue's number fits in a link");

/* The end of a queue that victims are taken from, for as long as they are of the same age. */
struct choice {
    uint16_t queue; /* 0: none */
    bool from_head;
    uint8_t age_bucket;
    float worth;
};

/* Under its shard's lock. */
struct adaptive_shard {
    /* First, since it is the list shard's `more_queues`. */
    _Alignas(CACHE_LINE_BYTES) struct queue queues[QUEUES - BASIC_QUEUES];
    uint64_t tick; /* these two say when it was last brought up to date */
    uint64_t step;
    uint64_t oldest_grace_step;
    int64_t unpublished; /* the charge of entries that the clock has yet to count */
    int64_t sort_credit;
    uint16_t size_ranges;  /* a bit for each whose queues may hold anything */
    uint8_t step_shift;    /* as of `step` */
    bool has_evicted;      /* since the history was last fitted */
    uint64_t history_tick; /* when that was */
    struct choice choice;
    struct ghosts ghosts;
};

struct adaptive {
    const struct policy_params *params;
    struct reuse_model *model; /* after the shards, in the same mapping */
    _Atomic uint64_t step;
    struct age_clock clock;
    _Alignas(CACHE_LINE_BYTES) _Atomic int64_t entered; /* the charge of this step's new entries */
    pthread_mutex_t lock; /* for changing the clock and the model; taken under a shard's lock */
    struct adaptive_shard shards[];
};

static struct adaptive *state_of(const struct policy_ctx *ctx)
{
    return ctx->list->policy_state;
}

static struct adaptive_shard *shard_of(const struct list_shard *list)
{
    return (struct adaptive_shard *)list->more_queues;
}

static const struct item *item_of(const struct policy_ctx *ctx, ref_t holder)
{
    return item_at(ctx->slab, holder_item(ctx->slab, holder));
}

/* As if the list had the item to itself. Never 0. */
static uint64_t length_of(const struct policy_ctx *ctx, ref_t holder)
{
    const enum charge_unit unit = state_of(ctx)->params->unit;
    if (unit == CHARGE_COUNT)
        return 1;
    const struct item *item = item_of(ctx, holder);
    if (item->is_encoded) {
        const struct item_size size = item_size_alone(item);
        return unit == CHARGE_FOOTPRINT ? size.footprint : size.length;
    }
    const struct item_dims dims = item_dims_of(item);
    return unit == CHARGE_FOOTPRINT ? item_footprint(dims) : dims.length + (dims.length == 0);
}

static int64_t budget_of(const struct adaptive *state)
{
    const int64_t budget = atomic_load_explicit(&state->params->budget, memory_order_relaxed);
    return budget > CHARGE_SCALE ? budget : CHARGE_SCALE;
}

/* ---- The clock and the model, which all shards share ---- */

static void configure_model(struct adaptive *state)
{
    const uint64_t budget = (uint64_t)(budget_of(state) / CHARGE_SCALE);
    uint64_t samples = budget * SAMPLES_PER_UNIT;
    if (state->params->unit == CHARGE_FOOTPRINT)
        samples = budget >= LEARNING_MIN_BYTES ? budget / BUDGET_PER_SAMPLE : 0;
    samples = samples < SAMPLES_MAX ? samples : SAMPLES_MAX;
    /* A new count forgets the samples, so it does not follow each step of a budget that moves. */
    const uint64_t present = state->model->sample_count;
    const bool is_near = 3 * samples > 2 * present && 2 * samples < 3 * present;
    reuse_configure(state->model, (uint32_t)(is_near ? present : samples), budget);
}

/* A tick has two to this power of steps. */
static unsigned step_shift(const struct policy_params *params)
{
    unsigned shift = 0;
    while (params->grace_percent * (TICKS_PER_TURNOVER << shift) < 100 * GRACE_STEPS_MIN &&
           params->grace_percent > 0 && shift < STEP_SHIFT_MAX)
        shift++;
    return shift;
}

static void advance_clock(struct adaptive *state, int64_t step_charge, uint64_t atime)
{
    const unsigned shift = step_shift(state->params);
    pthread_mutex_lock(&state->lock);
    const int64_t steps = atomic_load(&state->entered) / step_charge;
    atomic_fetch_sub(&state->entered, steps * step_charge);
    /* More than a turnover is due only after the budget has been cut. */
    const int64_t turnover = TICKS_PER_TURNOVER << shift;
    const uint64_t from = atomic_load(&state->step);
    const uint64_t to = from + (uint64_t)(steps < turnover ? steps : turnover);
    for (uint64_t tick = from >> shift; tick < to >> shift; tick++)
        age_clock_advance(&state->clock, atime);
    atomic_store(&state->step, to);
    configure_model(state);
    reuse_update(state->model, age_clock_now(&state->clock));
    pthread_mutex_unlock(&state->lock);
}

/* With several shards, each reports its entries in batches that add up to under half a step. */
static void count_entry(const struct policy_ctx *ctx)
{
    struct adaptive *state = state_of(ctx);
    struct adaptive_shard *shard = shard_of(ctx->list);
    const int64_t step_charge =
        ((budget_of(state) - 1) / TICKS_PER_TURNOVER >> step_shift(state->params)) + 1;
    const unsigned shards = state->params->shard_count * state->params->band_count;
    shard->unpublished += ctx->charge;
    if (shards > 1 && (double)shard->unpublished * 2 * shards < (double)step_charge)
        return;
    int64_t before = atomic_load_explicit(&state->entered, memory_order_relaxed);
    /* An atomic addition waits for every earlier store, and a lone shard needs none. */
    if (shards > 1)
        before =
            atomic_fetch_add_explicit(&state->entered, shard->unpublished, memory_order_relaxed);
    else
        atomic_store_explicit(&state->entered, before + shard->unpublished, memory_order_relaxed);
    if (before + shard->unpublished >= step_charge)
        advance_clock(state, step_charge, ctx->request->atime);
    shard->unpublished = 0;
}

static void observe(const struct policy_ctx *ctx, ref_t holder, uint64_t length, bool is_reuse)
{
    struct adaptive *state = state_of(ctx);
    if (!reuse_is_sampled(state->model, ctx->request->hash, length))
        return;
    pthread_mutex_lock(&state->lock);
    reuse_observe(state->model, age_clock_now(&state->clock), ctx->request->hash, length,
                  holder_at(ctx->slab, holder)->freq, is_reuse);
    pthread_mutex_unlock(&state->lock);
}

/* ---- History ---- */

static void drop_history(struct list_shard *list)
{
    ghosts_resize(&shard_of(list)->ghosts, 0);
    list->history_bytes = 0;
}

static uint32_t ghost_buckets_wanted(const struct policy_ctx *ctx)
{
    const struct policy_params *params = state_of(ctx)->params;
    uint64_t bytes = (uint64_t)ctx->list->items * GHOSTS_PER_ITEM * sizeof(uint16_t);
    if (params->unit == CHARGE_FOOTPRINT) {
        const uint64_t budget = (uint64_t)(budget_of(state_of(ctx)) / CHARGE_SCALE);
        const uint64_t part = budget / params->shard_count;
        const uint64_t most =
            (ctx->list->bytes < part ? ctx->list->bytes : part) / BUDGET_PER_HISTORY_BYTE;
        bytes = bytes < most ? bytes : most;
    }
    return (uint32_t)(bytes / sizeof(struct ghost_bucket));
}

/* A list that has never evicted has no history. Resizing forgets it, so that is done seldom. It
 * grows by a page for each new entry, or one write would have to evict for all of it. */
static void fit_history(const struct policy_ctx *ctx)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    struct ghosts *ghosts = &shard->ghosts;
    if (shard->history_tick != shard->tick && (shard->has_evicted || ghosts->bucket_count > 0)) {
        const uint32_t wanted = ghost_buckets_wanted(ctx);
        const uint32_t present = ghosts->bucket_count;
        if (wanted < present / 2 || (shard->has_evicted && wanted > 2 * present))
            ghosts_resize(ghosts, shard->has_evicted ? wanted : 0);
        shard->history_tick = shard->tick;
        shard->has_evicted = false;
    }
    if (ghosts->allocated < ghosts->bucket_count)
        ghosts_grow(ghosts, ctx->slab);
    ctx->list->history_bytes = (uint32_t)ghosts_bytes(ghosts);
}

/* ---- Grace ---- */

static unsigned grace_queue(uint64_t step)
{
    return FIRST_GRACE_QUEUE + step % GRACE_QUEUES;
}

/* How many steps' queues are within their grace, the present one included. An item may have come at
 * the very end of its step, and other shards may have held back entries that came before it. */
static uint64_t grace_steps(const struct policy_params *params)
{
    if (params->grace_percent == 0)
        return 0;
    const unsigned margin = params->shard_count * params->band_count > 1 ? 2 : 1;
    const unsigned turnover = TICKS_PER_TURNOVER << step_shift(params);
    return (uint64_t)ceil(params->grace_percent * turnover / 100) + margin;
}

/* Ends the grace of all that was written before this step. */
static void end_grace_before(const struct policy_ctx *ctx, uint64_t step)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    for (unsigned i = 0; i < GRACE_QUEUES && shard->oldest_grace_step + i < step; i++)
        list_shard_splice(ctx->list, ctx->slab, grace_queue(shard->oldest_grace_step + i),
                          FIRST_QUEUE);
    if (step > shard->oldest_grace_step)
        shard->oldest_grace_step = step;
}

/* Gathers all that is within its grace in this step's queue, in order. */
static void restart_grace(const struct policy_ctx *ctx, uint64_t step)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    const unsigned oldest = grace_queue(shard->oldest_grace_step);
    for (unsigned i = 1; i < GRACE_QUEUES; i++)
        list_shard_splice(ctx->list, ctx->slab, grace_queue(shard->oldest_grace_step + i), oldest);
    if (oldest != grace_queue(step))
        list_shard_splice(ctx->list, ctx->slab, oldest, grace_queue(step));
    shard->oldest_grace_step = step;
}

static void catch_up(const struct policy_ctx *ctx)
{
    const struct adaptive *state = state_of(ctx);
    struct adaptive_shard *shard = shard_of(ctx->list);
    const uint64_t step = atomic_load_explicit(&state->step, memory_order_acquire);
    if (step == shard->step)
        return;
    shard->step = step;
    shard->tick = age_clock_now(&state->clock);
    shard->choice.queue = 0;
    /* A reload has made the steps longer, so the short ones would count for too much. */
    if (step_shift(state->params) < shard->step_shift)
        restart_grace(ctx, step);
    shard->step_shift = (uint8_t)step_shift(state->params);
    const uint64_t in_grace = grace_steps(state->params);
    if (step + 1 > in_grace)
        end_grace_before(ctx, in_grace > 0 ? step + 1 - in_grace : step);
}

/* ---- The classes' queues ---- */

static unsigned age_of(const struct policy_ctx *ctx, ref_t holder)
{
    return age_clock_bucket_of(&state_of(ctx)->clock, holder_at(ctx->slab, holder),
                               ctx->request->atime);
}

static bool is_used_within(const struct policy_ctx *ctx, ref_t holder, unsigned ticks)
{
    return age_clock_is_within(&state_of(ctx)->clock, holder_at(ctx->slab, holder),
                               ctx->request->atime, ticks);
}

static unsigned first_queue_of(unsigned range)
{
    return FIRST_CLASS_QUEUE + range * QUEUES_PER_RANGE;
}

/* Moves a holder to the head of its class's queue, and returns its length. */
static uint64_t sort(const struct policy_ctx *ctx, ref_t ref)
{
    const uint64_t length = length_of(ctx, ref);
    const unsigned range = size_range(length);
    const unsigned queue = first_queue_of(range) + 2 * holder_at(ctx->slab, ref)->freq +
                           is_used_within(ctx, ref, RECENT_TICKS);
    const ref_t next = holder_newer(holder_at(ctx->slab, ref));
    if (next != 0)
        item_prefetch(item_at(ctx->slab, holder_at(ctx->slab, next)->newer));
    /* The next to be sorted may then be the next to leave. */
    if (next != 0 && shard_of(ctx->list)->choice.from_head && !holder_at(ctx->slab, next)->is_node)
        prefetch_bucket_of(ctx->request->store, item_at(ctx->slab, next));
    list_shard_remove(ctx->list, ctx->slab, ref);
    list_shard_add(ctx->list, ctx->slab, ref, queue, HOLDER_SECOND);
    shard_of(ctx->list)->size_ranges |= 1U << range;
    return length;
}

static ref_t next_unsorted(const struct list_shard *list)
{
    const ref_t left_over = list->queues[SECOND_QUEUE].tail;
    return left_over != 0 ? left_over : list->queues[FIRST_QUEUE].tail;
}

/* Each write sorts more than its own length, so the unsorted never pile up, at any mix of sizes. */
static void start_grace(const struct policy_ctx *ctx, ref_t holder, uint64_t length)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    const bool has_grace = state_of(ctx)->params->grace_percent > 0;
    list_shard_add(ctx->list, ctx->slab, holder, has_grace ? grace_queue(shard->step) : FIRST_QUEUE,
                   HOLDER_FIRST);
    shard->sort_credit += (int64_t)(length + (length + 3) / 4);
    for (unsigned steps = 0; steps < POLICY_STEPS_MAX && shard->sort_credit > 0; steps++) {
        const ref_t ref = next_unsorted(ctx->list);
        shard->sort_credit = ref != 0 ? shard->sort_credit - (int64_t)sort(ctx, ref) : 0;
    }
}

/* The holder at an end of a class's queue, passing over the one in use. 0 if there is none. */
static ref_t end_of(const struct policy_ctx *ctx, unsigned number, bool from_head)
{
    const struct queue *queue = list_shard_queue(ctx->list, number);
    const ref_t ref = from_head ? queue->head : queue->tail;
    if (ref == 0 || !policy_holder_in_use(ctx, ref))
        return ref;
    return (from_head ? holder_older : holder_newer)(holder_at(ctx->slab, ref));
}

static void consider(const struct policy_ctx *ctx, unsigned queue, bool from_head)
{
    const ref_t ref = end_of(ctx, queue, from_head);
    if (ref == 0)
        return;
    const unsigned age = age_of(ctx, ref);
    const unsigned range = (queue - FIRST_CLASS_QUEUE) / QUEUES_PER_RANGE;
    const float worth =
        reuse_worth(state_of(ctx)->model, range, holder_at(ctx->slab, ref)->freq, age);
    struct choice *choice = &shard_of(ctx->list)->choice;
    if (choice->queue == 0 || worth < choice->worth)
        *choice = (struct choice){(uint16_t)queue, from_head, (uint8_t)age, worth};
}

/* Sorts the holders at a queue's tail that have been used since they were linked. */
static void sort_used(const struct policy_ctx *ctx, unsigned number, unsigned *steps)
{
    const struct queue *queue = list_shard_queue(ctx->list, number);
    for (; *steps > 0 && queue->tail != 0 &&
           holder_at(ctx->slab, queue->tail)->state == HOLDER_SECOND_USED;
         --*steps)
        sort(ctx, queue->tail);
}

/* Heads are considered as well as tails: in a loop, the item that was just used waits longest. */
static void choose(const struct policy_ctx *ctx)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    for (unsigned i = 0; i < SORTS_PER_CHOICE && next_unsorted(ctx->list) != 0; i++)
        sort(ctx, next_unsorted(ctx->list));
    unsigned steps = POLICY_STEPS_MAX;
    for (unsigned ranges = shard->size_ranges; ranges != 0; ranges &= ranges - 1)
        for (unsigned i = 0; i < QUEUES_PER_RANGE; i++)
            sort_used(ctx, first_queue_of(__builtin_ctz(ranges)) + i, &steps);

    shard->choice.queue = 0;
    for (unsigned ranges = shard->size_ranges; ranges != 0; ranges &= ranges - 1) {
        for (unsigned i = 0; i < QUEUES_PER_RANGE; i++) {
            consider(ctx, first_queue_of(__builtin_ctz(ranges)) + i, false);
            consider(ctx, first_queue_of(__builtin_ctz(ranges)) + i, true);
        }
    }
}

/* The holder that is worth least of those past their grace, or 0. */
static ref_t cheapest(const struct policy_ctx *ctx)
{
    catch_up(ctx);
    const struct choice *choice = &shard_of(ctx->list)->choice;
    if (choice->queue != 0) {
        unsigned steps = POLICY_STEPS_MAX;
        sort_used(ctx, choice->queue, &steps);
        const ref_t ref = end_of(ctx, choice->queue, choice->from_head);
        if (ref != 0 && holder_at(ctx->slab, ref)->state == HOLDER_SECOND &&
            age_of(ctx, ref) == choice->age_bucket)
            return ref;
    }
    choose(ctx);
    return choice->queue != 0 ? end_of(ctx, choice->queue, choice->from_head) : 0;
}

/* The first step whose grace queue has a holder that is not in use, or else one past the last. */
static uint64_t oldest_in_grace(const struct policy_ctx *ctx)
{
    const struct adaptive_shard *shard = shard_of(ctx->list);
    uint64_t step = shard->oldest_grace_step;
    while (step <= shard->step && end_of(ctx, grace_queue(step), false) == 0)
        step++;
    return step;
}

/* ---- The policy ---- */

/* The count has three bits. So from the third use on, each step takes twice as many, by chance. */
static unsigned next_freq(const struct policy_ctx *ctx, unsigned freq)
{
    if (freq < 2)
        return freq + 1;
    return freq + (freq < FREQS - 1 && random_below(ctx->random, 1U << (freq - 1)) == 0);
}

static void admit(const struct policy_ctx *ctx, ref_t holder)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    count_entry(ctx);
    catch_up(ctx);
    fit_history(ctx);
    unsigned freq;
    if (ghosts_take(&shard->ghosts, ctx->request->hash, &freq))
        holder_at(ctx->slab, holder)->freq = next_freq(ctx, freq);
    const uint64_t length = length_of(ctx, holder);
    observe(ctx, holder, length, true);
    start_grace(ctx, holder, length);
}

static void hit(const struct policy_ctx *ctx, ref_t ref)
{
    struct holder *holder = holder_at(ctx->slab, ref);
    if (holder->state == HOLDER_SECOND)
        holder->state = HOLDER_SECOND_USED;
    if (holder->freq > 0 && is_used_within(ctx, ref, 1))
        return;
    if (holder->freq == 0 || !is_used_within(ctx, ref, BURST_TICKS))
        holder->freq = next_freq(ctx, holder->freq);
    observe(ctx, ref, length_of(ctx, ref), true);
}

static void rewrite(const struct policy_ctx *ctx, ref_t holder)
{
    catch_up(ctx);
    const uint64_t length = length_of(ctx, holder);
    if (!is_used_within(ctx, holder, 1))
        observe(ctx, holder, length, false);
    list_shard_remove(ctx->list, ctx->slab, holder);
    start_grace(ctx, holder, length);
}

static ref_t victim(const struct policy_ctx *ctx)
{
    ref_t ref = cheapest(ctx);
    if (ref == 0 && oldest_in_grace(ctx) <= shard_of(ctx->list)->step)
        ref = end_of(ctx, grace_queue(oldest_in_grace(ctx)), false);
    /* Only the holder in use is left. */
    for (unsigned queue = 0; ref == 0; queue++)
        ref = list_shard_queue(ctx->list, queue)->tail;
    return ref;
}

static void evict(const struct policy_ctx *ctx, ref_t holder, uint64_t hash)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    shard->has_evicted = true;
    ghosts_add(&shard->ghosts, hash, holder_at(ctx->slab, holder)->freq);
}

static void prefetch(const struct list_shard *list, uint64_t hash)
{
    prefetch_line(ghosts_bucket(&shard_of(list)->ghosts, hash));
}

/* Any shard with an item past its grace comes before any without. Among the first, the cheapest
 * item decides, and among the second, the oldest. */
static uint64_t evict_hint(const struct policy_ctx *ctx)
{
    const uint64_t past_grace = UINT64_C(1) << 63;
    if (cheapest(ctx) == 0)
        return past_grace - 1 - oldest_in_grace(ctx);
    return past_grace +
           (uint64_t)((WORTH_CEILING - shard_of(ctx->list)->choice.worth) * HINTS_PER_DOUBLING);
}

static size_t model_offset(const struct policy_params *params)
{
    return sizeof(struct adaptive) +
           (size_t)params->shard_count * params->band_count * sizeof(struct adaptive_shard);
}

static void *open_state(const struct policy_params *params)
{
    struct adaptive *state = map_sparse(model_offset(params) + sizeof *state->model);
    if (state == NULL)
        return NULL;
    state->params = params;
    state->model = (struct reuse_model *)((char *)state + model_offset(params));
    pthread_mutex_init(&state->lock, NULL);
    reuse_init(state->model);
    return state;
}

static void close_state(void *opened)
{
    struct adaptive *state = opened;
    pthread_mutex_destroy(&state->lock);
    munmap(state, model_offset(state->params) + sizeof *state->model);
}

/* What an earlier policy has in its first queue may have just been written, so it gets a grace. */
static void attach(const struct policy_ctx *ctx, unsigned number)
{
    ctx->list->more_queues = state_of(ctx)->shards[number].queues;
    ctx->list->more_queue_count = QUEUES - BASIC_QUEUES;
    if (state_of(ctx)->params->grace_percent > 0)
        list_shard_splice(ctx->list, ctx->slab, FIRST_QUEUE, grace_queue(0));
}

/* The least used come to lie at the tail. */
static void detach(const struct policy_ctx *ctx)
{
    if (ctx->list->items == 0)
        return;
    end_grace_before(ctx, shard_of(ctx->list)->step + 1);
    for (unsigned i = 0; i < QUEUES_PER_RANGE; i++)
        for (unsigned range = SIZE_RANGES; range-- > 0;)
            list_shard_splice(ctx->list, ctx->slab, first_queue_of(range) + i, SECOND_QUEUE);
}

/* ---- The state file ---- */

static void save_state(const void *saved, uint64_t atime, struct state_writer *writer)
{
    const struct adaptive *state = saved;
    state_put_number(writer, state->step);
    state_put_number(writer, (uint64_t)state->entered);
    state_put_number(writer, state->clock.tick);
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++) {
        const uint64_t mark = age_clock_mark(&state->clock, bucket);
        state_put_number(writer, mark == 0 ? 0 : 1 + (atime > mark ? atime - mark : 0));
    }
    reuse_save(state->model, writer);
}

static void load_state(void *loaded, uint64_t atime, bool keeps_hashes, struct state_record *record)
{
    struct adaptive *state = loaded;
    state->step = state_get_number(record, INT64_MAX);
    const int64_t entered = (int64_t)state_get_number(record, INT64_MAX);
    state->entered = entered % (budget_of(state) / TICKS_PER_TURNOVER);
    state->clock.tick = state_get_number(record, INT64_MAX);
    for (unsigned bucket = 0; bucket < AGE_BUCKETS; bucket++) {
        const uint64_t age = state_get_number(record, UINT64_MAX);
        state->clock.marks[bucket] = age == 0 || age > atime ? 0 : atime - (age - 1);
    }
    reuse_load(state->model, keeps_hashes, record);
    configure_model(state);
}

static void save_history(const struct list_shard *list, uint32_t page, struct state_writer *writer)
{
    ghosts_save_page(&shard_of(list)->ghosts, page, writer);
}

static void load_history(const struct policy_ctx *ctx, struct state_record *record)
{
    struct adaptive_shard *shard = shard_of(ctx->list);
    /* It may be twice what is wanted, since it is resized seldom. */
    ghosts_load_page(&shard->ghosts, ctx->slab, 2 * ghost_buckets_wanted(ctx) + 1, record);
    ctx->list->history_bytes = (uint32_t)ghosts_bytes(&shard->ghosts);
}

/* A step is two to this power of the parts that a standing counts. */
static unsigned followed_shift(const struct policy_params *params)
{
    _Static_assert(TICKS_PER_TURNOVER << STEP_SHIFT_MAX == 1 << FOLLOWED_BITS, "the finest step");
    return STEP_SHIFT_MAX - step_shift(params);
}

static void assess(const struct policy_ctx *ctx, ref_t holder, struct standing *standing)
{
    const struct adaptive *state = state_of(ctx);
    const unsigned age = age_of(ctx, holder);
    const float worth = reuse_worth(state->model, size_range(length_of(ctx, holder)),
                                    holder_at(ctx->slab, holder)->freq, age);
    const float level = (worth + SAVED_WORTH_FLOOR) * SAVED_WORTHS_PER_DOUBLING;
    standing->worth = level >= WORTH_MAX ? WORTH_MAX : level > 0 ? (uint8_t)level : 0;
    /* It was written no later than it was last used. */
    if (standing->queue == QUEUE_UNKNOWN && standing->state == HOLDER_FIRST &&
        age_bucket_start(age) < TICKS_PER_TURNOVER)
        standing->followed = 1 + (age_bucket_start(age) << STEP_SHIFT_MAX);
    if (standing->queue < FIRST_GRACE_QUEUE || standing->queue >= FIRST_CLASS_QUEUE)
        return;
    const uint64_t oldest = shard_of(ctx->list)->oldest_grace_step;
    const uint64_t step = oldest + (standing->queue - FIRST_GRACE_QUEUE - oldest) % GRACE_QUEUES;
    if (step <= state->step && state->step - step < GRACE_QUEUES)
        standing->followed = 1 + (uint32_t)((state->step - step) << followed_shift(state->params));
}

static void restore(const struct policy_ctx *ctx, ref_t holder, struct standing standing)
{
    const struct policy_params *params = state_of(ctx)->params;
    struct adaptive_shard *shard = shard_of(ctx->list);
    catch_up(ctx);
    shard->choice.queue = 0;
    unsigned queue = standing.state & 1;
    enum holder_state state = (enum holder_state)queue;
    if (standing.followed != 0) {
        const uint64_t steps = (standing.followed - 1) >> followed_shift(params);
        state = HOLDER_FIRST;
        queue = steps >= grace_steps(params)
                    ? FIRST_QUEUE
                    : grace_queue(steps < shard->step ? shard->step - steps : 0);
    } else if (standing.queue >= FIRST_CLASS_QUEUE && standing.queue < QUEUES) {
        queue = standing.queue;
        state = standing.state == HOLDER_SECOND_USED ? HOLDER_SECOND_USED : HOLDER_SECOND;
        shard->size_ranges |= 1U << (queue - FIRST_CLASS_QUEUE) / QUEUES_PER_RANGE;
    }
    list_shard_add(ctx->list, ctx->slab, holder, queue, state);
}

const struct policy policy_adaptive = {
    .admit = admit,
    .hit = hit,
    .victim = victim,
    .has_second_queue = true,
    .rewrite = rewrite,
    .evict = evict,
    .prefetch = prefetch,
    .evict_hint = evict_hint,
    .ranking_share = 1,
    .ranks_by_size = true,
    .state = &(const struct policy_state_ops){open_state, close_state, attach, detach, drop_history,
                                              save_state, load_state, save_history, load_history,
                                              restore},
    .assess = assess,
};
