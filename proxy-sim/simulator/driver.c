#include "proxy-sim/simulator/driver.h"

#include "memcached/store/command.h"
#include "memcached/store/prefetch.h"
#include "patches/sharing/cache_state.h"
#include "patches/sharing/holders.h"

enum {
    /* For each tenant with budget = auto, between two steps of their budgets. */
    ACCESSES_PER_STEP = 1024,
    /* A store of up to 1 MB stays in the processor's cache, and prefetching only costs time. */
    CACHED_PAGES = 64,
};

static struct key key_of_access(const struct store *store, const struct sim_access *access)
{
    return key_make(&store->hasher, access->key, access->key_length,
                    store->keyspace_of[access->tenant]);
}

static enum sim_result read_item(const struct command *command)
{
    struct store_ctx *ctx = command->ctx;
    if (command->ref == 0) {
        sharing_evictor.miss(ctx);
        return SIM_MISS;
    }
    const struct counter *list_hits = &cache_ctx_of(ctx)->counts[ctx->tenant][COUNT_LIST_HITS];
    const uint64_t before = counter_read(list_hits);
    if (!sharing_evictor.use(ctx, command->shard, command->ref, USE_READ))
        return SIM_MISS;
    return counter_read(list_hits) != before ? SIM_LIST_HIT : SIM_SHARED_HIT;
}

/* Locks the key's shard and finds its item. The caller must call end_access. */
static inline struct command begin_access(struct store_ctx *ctx, const struct sim_access *access,
                                          struct key key, struct result *result)
{
    static const struct request set = {.op = OP_SET};
    struct shard *shard = store_shard(ctx->store, key.hash);
    ctx->request = &set;
    ctx->tenant = access->tenant;
    ctx->hash = key.hash;
    ctx->atime++;
    store_lock(shard);
    return (struct command){
        ctx, &set, shard, key, index_find(&shard->index, &key), .result = result};
}

/* What a server does after a batch and in the background, by accesses in place of time. */
static void follow_auto_budgets(const struct command *command, enum op op)
{
    struct cache_ctx *ctx = cache_ctx_of(command->ctx);
    const struct cache *cache = cache_of(command->ctx->ctx.backend);
    const struct request request = {.op = op, .ttl = -1};
    ctx->accounts->sample_period_ns = 0;
    sizing_observe(ctx, command->ctx->tenant, &command->key, &request);
    if (command->ctx->atime % ((uint64_t)cache->auto_budgets.count * ACCESSES_PER_STEP) != 0)
        return;
    auto_budgets_step(ctx);
    while (shrink_step(ctx))
        continue;
    auto_budgets_maintain(ctx);
}

static inline void end_access(const struct command *command, enum op op)
{
    store_unlock(command->ctx->store, command->shard);
    if (command->ctx->needs_eviction)
        store_enforce_limits(command->ctx);
    if (cache_of(command->ctx->ctx.backend)->auto_budgets.count > 1)
        follow_auto_budgets(command, op);
}

static bool write_item(struct command *command, uint32_t length)
{
    struct item_spec spec = command_spec(command, 0);
    spec.length = length;
    return command_write(command, &spec, NULL, 0) == STATUS_OK;
}

static ALWAYS_INLINE enum sim_result run_access(struct store_ctx *ctx,
                                                const struct sim_access *access, struct key key)
{
    struct result written;
    struct command command = begin_access(ctx, access, key, &written);
    const enum sim_result result = read_item(&command);
    if (result == SIM_MISS && !access->is_read_only)
        write_item(&command, access->length);
    end_access(&command, OP_GET);
    return result;
}

void sim_access_batch(struct backend_ctx *ctx, const struct sim_access *accesses, size_t count,
                      enum sim_result *results)
{
    struct store_ctx *store_ctx = store_ctx_of(ctx);
    for (size_t done = 0; done < count; done += BATCH_MAX) {
        const size_t batch = count - done < BATCH_MAX ? count - done : BATCH_MAX;
        struct key keys[BATCH_MAX];
        for (size_t i = 0; i < batch; i++)
            keys[i] = key_of_access(store_ctx->store, &accesses[done + i]);
        if (store_ctx->store->pool.charged_pages > CACHED_PAGES)
            prefetch_batch(store_ctx->store, keys, NULL, batch);
        for (size_t i = 0; i < batch; i++)
            results[done + i] = run_access(store_ctx, &accesses[done + i], keys[i]);
    }
}

enum sim_result sim_read(struct backend_ctx *ctx, const struct sim_access *access)
{
    struct store_ctx *store_ctx = store_ctx_of(ctx);
    struct sim_access read = *access;
    read.is_read_only = true;
    return run_access(store_ctx, &read, key_of_access(store_ctx->store, access));
}

static void write_or_delete(struct store_ctx *ctx, const struct sim_access *access, bool is_write)
{
    struct result written;
    struct command command = begin_access(ctx, access, key_of_access(ctx->store, access), &written);
    const bool is_stored = is_write && write_item(&command, access->length);
    if (!is_stored && command.ref != 0)
        command_remove(&command);
    end_access(&command, is_write ? OP_SET : OP_DELETE);
}

void sim_write(struct backend_ctx *ctx, const struct sim_access *access)
{
    write_or_delete(store_ctx_of(ctx), access, true);
}

void sim_delete(struct backend_ctx *ctx, const struct sim_access *access)
{
    write_or_delete(store_ctx_of(ctx), access, false);
}

void sim_prepare_store(struct backend_ctx *ctx)
{
    store_keep_metadata_only(store_ctx_of(ctx)->store);
    struct hasher *hasher = &store_ctx_of(ctx)->store->hasher;
    struct random random = {0};
    for (size_t i = 0; i < sizeof hasher->secret; i++)
        hasher->secret[i] = (unsigned char)random_next(&random);
}

void sim_limit_memory(struct backend_ctx *ctx, uint64_t bytes)
{
    atomic_store(&store_ctx_of(ctx)->store->memory, bytes);
}

unsigned sim_keyspace(struct backend_ctx *ctx, unsigned tenant)
{
    return store_ctx_of(ctx)->store->keyspace_of[tenant];
}

uint64_t sim_budget(struct backend_ctx *ctx, unsigned tenant)
{
    return (uint64_t)(list_budget(cache_of(ctx->backend)->accounts.lists[tenant]) / CHARGE_SCALE);
}

bool sim_is_listed(struct backend_ctx *ctx, const struct sim_access *access)
{
    struct store_ctx *store_ctx = store_ctx_of(ctx);
    const struct accounts *accounts = cache_ctx_of(store_ctx)->accounts;
    const struct key key = key_of_access(store_ctx->store, access);
    struct shard *shard = store_shard(store_ctx->store, key.hash);
    store_lock(shard);
    const ref_t item = index_find(&shard->index, &key);
    const bool is_listed =
        item != 0 && holders_find(accounts, shard, item, accounts->lists[access->tenant]) != 0;
    store_unlock(store_ctx->store, shard);
    return is_listed;
}

bool sim_peek(struct backend_ctx *ctx, const struct sim_access *access)
{
    struct store_ctx *store_ctx = store_ctx_of(ctx);
    const struct command command =
        begin_access(store_ctx, access, key_of_access(store_ctx->store, access), NULL);
    const bool is_served =
        command.ref != 0 && sharing_evictor.use(store_ctx, command.shard, command.ref, USE_PEEK);
    store_unlock(store_ctx->store, command.shard);
    return is_served;
}
