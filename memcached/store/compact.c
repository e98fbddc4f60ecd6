#include "memcached/store/compact.h"

#include "memcached/store/encoding.h"

enum {
    /* A request frees and takes few pages, so this keeps up and never makes one wait long. */
    COMPACTIONS_WITHIN_SLACK = 2,
    /* A shard's index has a page when it is empty, and two more while it is resized. */
    INDEX_SPARE_BYTES = 3 * PAGE_BYTES,
    /* Footprints are rounded to the byte, which loses less than this fraction. */
    ROUNDING_FRACTION = 200,
    RELOCATIONS_PER_STEP = 16,
    /* Fewer newly stranded pages than this are not worth a walk of the index. */
    STRANDED_PAGES_MIN = 64,
};

struct compaction {
    struct store_ctx *ctx;
    struct shard *shard;
};

static void follow_move(void *context, unsigned size_class, ref_t from, ref_t to)
{
    const struct compaction *compaction = context;
    struct shard *shard = compaction->shard;
    const struct store *store = compaction->ctx->store;
    if (size_class == CLASS_CHUNK) {
        item_chunk_moved(&shard->slab, from, to);
        return;
    }
    if (size_class != CLASS_NODE) {
        item_moved(&shard->slab, to);
        if (!shard->holds_values)
            shard_note_expiry(shard, to, shard_item(shard, to)->expiry);
        index_replace(&shard->index, store_hash_of(store, shard_item(shard, to)), from, to);
    }
    if (shard->holds_values)
        store->deduplicator->moved(shard, from, to);
    else
        store->evictor->moved(compaction->ctx, shard, from, to);
}

static struct shard *fragmented_shard(const struct store *store)
{
    for (unsigned first = 0; first < store_all_shards(store); first += SHARDS_MAX) {
        const uint64_t fragmented = atomic_load_explicit(
            &store->fragmented_shards[first / SHARDS_MAX], memory_order_relaxed);
        if (fragmented != 0)
            return &store->shards[first + __builtin_ctzll(fragmented)];
    }
    return NULL;
}

static bool compact_one_page(struct store_ctx *ctx)
{
    struct store *store = ctx->store;
    struct shard *shard = fragmented_shard(store);
    if (shard == NULL)
        return false;
    store_lock(shard);
    if (shard->slab.fragmented_classes > 0)
        slab_compact(&shard->slab, follow_move, &(struct compaction){ctx, shard});
    store_unlock(store, shard);
    return true;
}

static uint64_t usual_slack(uint64_t memory)
{
    return memory / 25 + 6 * MIB;
}

/* The shards were counted for the memory at the start, which may since have been lowered. */
uint64_t memory_slack(uint64_t memory, unsigned shard_count)
{
    const uint64_t waste =
        shard_count * (slab_waste_max() + INDEX_SPARE_BYTES) + memory / ROUNDING_FRACTION;
    return waste > usual_slack(memory) ? waste : usual_slack(memory);
}

static uint64_t charged_bytes(const struct store *store)
{
    return (uint64_t)atomic_load_explicit(&store->pool.charged_pages, memory_order_relaxed) *
           PAGE_BYTES;
}

enum memory_pressure memory_reclaim(struct store_ctx *ctx)
{
    const struct store *store = ctx->store;
    const uint64_t memory = atomic_load_explicit(&store->memory, memory_order_relaxed);
    for (unsigned done = 0; charged_bytes(store) > memory; done++) {
        const bool within_slack =
            charged_bytes(store) <= memory + memory_slack(memory, store_all_shards(store));
        if (within_slack && done >= COMPACTIONS_WITHIN_SLACK)
            break;
        if (compact_one_page(ctx))
            continue;
        if (within_slack)
            break;
        return PRESSURE_PAGES;
    }
    return memory_is_exceeded(ctx) ? PRESSURE_FOOTPRINTS : PRESSURE_NONE;
}

/*
 * Where a page of the kernel holds several of ours, one that is in use strands the free ones beside
 * it. A walk of the index finds such pages, and moves them together into fresh pages of the kernel.
 */
struct relocation_step {
    struct slab *slab;
    uint32_t slab_pages[RELOCATIONS_PER_STEP]; /* moved last, since that changes references */
    unsigned slab_page_count;
    unsigned room; /* for further moves */
};

static void note_slot(struct relocation_step *step, ref_t ref)
{
    const uint32_t page = ref_page(step->slab->zone, ref);
    if (ref == 0 || step->room == 0 || !pages_strands_others(step->slab->pool, page))
        return;
    for (unsigned i = 0; i < step->slab_page_count; i++)
        if (step->slab_pages[i] == page)
            return;
    step->slab_pages[step->slab_page_count++] = page;
    step->room--;
}

/* Returns the position at which to go on, which is the same if the segment has more to move. */
static uint64_t relocate_segment(struct store_ctx *ctx, struct shard *shard, uint64_t start)
{
    struct relocation_step step = {.slab = &shard->slab, .room = RELOCATIONS_PER_STEP};
    ref_t refs[SEGMENT_SLOTS];
    uint64_t end = start;
    index_relocate_segment(&shard->index, start);
    const size_t count = index_list_segment(&shard->index, &end, refs);
    for (size_t i = 0; i < count && step.room > 0; i++) {
        struct item *item = shard_item(shard, refs[i]);
        note_slot(&step, refs[i]);
        if (item->is_shared)
            note_slot(&step, item_shared_ext(item)->nodes);
        for (ref_t at = item_first_chunk(step.slab, item); at != 0;
             at = item_next_chunk(step.slab, at))
            note_slot(&step, at);
        step.room -= item_relocate_chain(step.slab, item, step.room);
    }
    for (unsigned i = 0; i < step.slab_page_count; i++)
        if (!slab_relocate(step.slab, step.slab_pages[i], follow_move,
                           &(struct compaction){ctx, shard}))
            return end;
    return step.room > 0 ? end : start;
}

/* False if no walk is under way or due. */
static bool relocate_some(struct store_ctx *ctx, bool may_begin)
{
    struct store *store = ctx->store;
    struct relocation *walk = &store->relocation;
    const uint64_t positions = store_all_shards(store) * INDEX_POSITIONS;
    const long stranded = atomic_load_explicit(&store->pool.stranded_pages, memory_order_relaxed);
    if (walk->remaining > 0 || stranded < walk->left_stranded)
        walk->left_stranded = stranded;
    if (walk->remaining == 0) {
        if (!may_begin || stranded < walk->left_stranded + STRANDED_PAGES_MIN)
            return false;
        walk->remaining = positions;
    }
    struct shard *shard = &store->shards[(positions - walk->remaining) / INDEX_POSITIONS];
    const uint64_t start = (positions - walk->remaining) % INDEX_POSITIONS;
    store_lock(shard);
    walk->remaining -= relocate_segment(ctx, shard, start) - start;
    store_unlock(store, shard);
    return true;
}

bool memory_trim(struct store_ctx *ctx)
{
    struct page_pool *pool = &ctx->store->pool;
    const uint64_t memory = atomic_load_explicit(&ctx->store->memory, memory_order_relaxed);
    const long slack = (long)(usual_slack(memory) / PAGE_BYTES);
    /* Memory outside the pool has waste of its own, for which up to half of the slack is left. */
    const long outside = atomic_load_explicit(&pool->outside_pages, memory_order_relaxed);
    const long limit = (long)((memory + usual_slack(memory)) / PAGE_BYTES) -
                       (outside < slack / 2 ? outside : slack / 2);
    const bool trimmed = pages_trim(pool, limit);
    const bool is_over = atomic_load_explicit(&pool->resident, memory_order_relaxed) > limit;
    return relocate_some(ctx, is_over && !trimmed) || trimmed;
}
