#include "memcached/store/store.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "memcached/store/compact.h"
#include "memcached/store/encoding.h"

enum {
    SHARDS_PER_WORKER = 4,
    SHARDS_MIN_WHEN_SHARED = 2,
};

/* Each shard leaves up to a page unused in every size class, so small stores have few. */
#define MEMORY_PER_SHARD (32 * MIB)
#define SHARDS_BYTES (2 * sizeof(struct shard[SHARDS_MAX]))

static unsigned choose_shard_count(const struct settings *settings)
{
    unsigned count = settings->threads > 1 ? SHARDS_MIN_WHEN_SHARED : 1;
    while (settings->threads > 1 && count < SHARDS_MAX &&
           count < settings->threads * SHARDS_PER_WORKER &&
           2 * count * MEMORY_PER_SHARD <= settings->memory)
        count *= 2;
    return count;
}

static bool open_shard(struct store *store, unsigned number)
{
    struct shard *shard = &store->shards[number];
    pthread_mutex_init(&shard->lock, NULL);
    shard->number = number;
    shard->needs_lock = store->workers > 1;
    return slab_open(&shard->slab, &store->pool, number % store->pool.zone_count) &&
           index_open(&shard->index, &shard->slab, &store->hasher);
}

static bool open_key_shard(struct store *store, unsigned number)
{
    struct shard *shard = &store->shards[number];
    shard->flushed_through = calloc(KEYSPACES_MAX, sizeof *shard->flushed_through);
    shard->items_in = calloc(KEYSPACES_MAX, sizeof *shard->items_in);
    return open_shard(store, number) && shard->flushed_through != NULL && shard->items_in != NULL;
}

static void close_shard(struct shard *shard)
{
    index_close(&shard->index);
    slab_close(&shard->slab);
    free(shard->flushed_through);
    free(shard->items_in);
    pthread_mutex_destroy(&shard->lock);
}

static bool open_shards(struct store *store, unsigned count)
{
    store->shards = map_sparse(SHARDS_BYTES);
    bool opened = store->shards != NULL;
    while (opened && store->shard_count < count)
        opened = open_key_shard(store, store->shard_count++);
    return opened;
}

/* The store's seconds begin when the wall clock's do, so that a date expires on time. They start
 * above 0, which means never. */
static uint64_t choose_epoch(void)
{
    struct timespec wall;
    clock_gettime(CLOCK_REALTIME, &wall);
    return clock_now_ns() - (uint64_t)wall.tv_nsec - 2 * NS_PER_SECOND;
}

bool store_open(struct store *store, const struct settings *settings,
                const struct evictor_ops *evictor, struct error *error)
{
    *store = (struct store){
        .evictor = evictor,
        .workers = (unsigned)settings->threads,
        .has_lasting_cas = settings->state_file != NULL,
        .item_max = settings->item_max,
        .epoch_ns = choose_epoch(),
        .memory = settings->memory,
        .delayed_flushes = {.lock = PTHREAD_MUTEX_INITIALIZER, .soonest = FLUSH_NEVER},
    };
    for (unsigned tenant = 0; tenant < TENANTS_MAX; tenant++)
        store->keyspace_of[tenant] = (uint16_t)tenant;
    hasher_draw_secret(&store->hasher);

    /* Each worker may be building one item, which nothing has yet left to make room for. */
    store->transit_max =
        settings->connection_memory + settings->threads * (settings->item_max + MIB);
    const unsigned shard_count = choose_shard_count(settings);
    const uint64_t headroom = memory_slack(settings->memory, shard_count) + store->transit_max;
    if (!pages_open(&store->pool, settings->memory, headroom, error))
        return false;
    const unsigned zones = store->pool.zone_count;
    if (open_shards(store, shard_count > zones ? shard_count : zones))
        return true;
    store_close(store);
    return error_set(error, "out of memory for the index");
}

void store_close(struct store *store)
{
    for (unsigned i = 0; i < store_all_shards(store); i++)
        close_shard(&store->shards[i]);
    if (store->shards != NULL)
        munmap(store->shards, SHARDS_BYTES);
    pages_close(&store->pool);
}

/* As many as there are for keys, unless their part-filled pages would take the process past its
 * bound on resident memory. */
static unsigned choose_value_shard_count(const struct store *store)
{
    const uint64_t memory = atomic_load(&store->memory);
    unsigned count = store->shard_count;
    while (count > SHARDS_MIN_WHEN_SHARED && count > store->pool.zone_count &&
           memory_slack(memory, store->shard_count + count) > memory / 20 + 8 * MIB)
        count /= 2;
    return count;
}

bool store_open_value_shards(struct store *store)
{
    for (const unsigned count = choose_value_shard_count(store); store->value_shard_count < count;
         store->value_shard_count++) {
        struct shard *shard = &store->shards[store_all_shards(store)];
        memset(shard, 0, sizeof *shard);
        shard->holds_values = true;
        if (!open_shard(store, store_all_shards(store))) {
            close_shard(shard);
            return false;
        }
    }
    return true;
}

void store_keep_metadata_only(struct store *store)
{
    for (unsigned i = 0; i < store->shard_count; i++)
        store->shards[i].slab.metadata_only = true;
}

bool store_commit_memory(struct store *store, uint64_t memory, struct error *error)
{
    const uint64_t headroom = memory_slack(memory, store_all_shards(store)) + store->transit_max;
    if (!pages_suffice(&store->pool, memory, headroom))
        return error_set(error, "raising memory to %s needs a restart", units_size(memory).text);
    return pages_commit(&store->pool, memory, headroom, error);
}

void store_free(struct store_ctx *ctx, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (item->is_encoded)
        encoding_release_item(ctx, item);
    ctx->used -= item_footprint(item_dims_of(item));
    ctx->needs_eviction = true;
    item_destroy(&shard->slab, ref);
}

void store_destroy(struct store_ctx *ctx, struct shard *shard, uint64_t hash, ref_t ref)
{
    index_remove(&shard->index, hash, ref);
    shard->items_in[item_keyspace(shard_item(shard, ref))]--;
    store_free(ctx, shard, ref);
}

void store_remove(struct store_ctx *ctx, struct shard *shard, uint64_t hash, ref_t ref)
{
    ctx->store->evictor->removed(ctx, shard, ref);
    store_destroy(ctx, shard, hash, ref);
}

bool store_enforce_limits(struct store_ctx *ctx)
{
    const bool kept = ctx->store->evictor->enforce_limits(ctx);
    if (ctx->used != 0)
        atomic_fetch_add_explicit(&ctx->store->used, ctx->used, memory_order_relaxed);
    ctx->used = 0;
    ctx->needs_eviction = false;
    return kept;
}
