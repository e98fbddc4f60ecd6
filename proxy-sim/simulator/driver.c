#include "proxy-sim/simulator/driver.h"

#include "memcached/store/command.h"
#include "memcached/store/prefetch.h"
#include "patches/sharing/holders.h"

static struct key key_of_visit(const struct store *store, const struct visit *visit)
{
    return key_make(&store->hasher, visit->key, visit->key_length,
                    store->keyspace_of[visit->tenant]);
}

static enum visit_result read_item(const struct command *command)
{
    struct store_ctx *ctx = command->ctx;
    if (command->ref == 0) {
        sharing_evictor.miss(ctx);
        return VISIT_MISS;
    }
    const struct counter *list_hits = &cache_ctx_of(ctx)->counts[ctx->tenant][COUNT_LIST_HITS];
    const uint64_t before = counter_read(list_hits);
    if (!sharing_evictor.use(ctx, command->shard, command->ref, USE_READ))
        return VISIT_MISS;
    return counter_read(list_hits) != before ? VISIT_LIST_HIT : VISIT_SHARED_HIT;
}

/* Locks the key's shard and finds its item. Owes end_visit. */
static inline struct command begin_visit(struct store_ctx *ctx, const struct visit *visit,
                                         struct key key, struct result *result)
{
    static const struct request set = {.op = OP_SET};
    struct shard *shard = store_shard(ctx->store, key.hash);
    ctx->request = &set;
    ctx->tenant = visit->tenant;
    ctx->atime++;
    store_lock(shard);
    return (struct command){ctx, &set, shard, key, index_find(&shard->index, &key), result};
}

static inline void end_visit(const struct command *command)
{
    store_unlock(command->ctx->store, command->shard);
    if (command->ctx->needs_eviction)
        store_enforce_limits(command->ctx);
}

static bool write_item(struct command *command, uint32_t length)
{
    struct item_spec spec = command_spec(command, 0);
    spec.length = length;
    spec.metadata_only = true;
    return command_write(command, &spec, NULL, 0) == STATUS_OK;
}

static enum visit_result play(struct store_ctx *ctx, const struct visit *visit, struct key key)
{
    struct result written;
    struct command command = begin_visit(ctx, visit, key, &written);
    const enum visit_result result = read_item(&command);
    if (result == VISIT_MISS && !visit->is_read_only)
        write_item(&command, visit->length);
    end_visit(&command);
    return result;
}

void replay_visits(struct backend_ctx *ctx, const struct visit *visits, size_t count,
                   enum visit_result *results)
{
    struct store_ctx *store_ctx = store_ctx_of(ctx);
    for (size_t done = 0; done < count; done += BATCH_MAX) {
        const size_t batch = count - done < BATCH_MAX ? count - done : BATCH_MAX;
        struct key keys[BATCH_MAX];
        for (size_t i = 0; i < batch; i++)
            keys[i] = key_of_visit(store_ctx->store, &visits[done + i]);
        struct prefetcher prefetcher;
        prefetch_start(&prefetcher, store_ctx->store, keys, NULL, batch);
        for (size_t i = 0; i < batch; i++) {
            prefetch_ahead(&prefetcher, i);
            results[done + i] = play(store_ctx, &visits[done + i], keys[i]);
        }
    }
}

enum visit_result replay_read(struct backend_ctx *ctx, const struct visit *visit)
{
    struct store_ctx *store_ctx = store_ctx_of(ctx);
    struct visit read = *visit;
    read.is_read_only = true;
    return play(store_ctx, &read, key_of_visit(store_ctx->store, visit));
}

static void change(struct store_ctx *ctx, const struct visit *visit, bool is_write)
{
    struct result written;
    struct command command = begin_visit(ctx, visit, key_of_visit(ctx->store, visit), &written);
    const bool is_stored = is_write && write_item(&command, visit->length);
    if (!is_stored && command.ref != 0)
        command_remove(&command);
    end_visit(&command);
}

void replay_write(struct backend_ctx *ctx, const struct visit *visit)
{
    change(store_ctx_of(ctx), visit, true);
}

void replay_delete(struct backend_ctx *ctx, const struct visit *visit)
{
    change(store_ctx_of(ctx), visit, false);
}

void replay_lift_memory(struct backend_ctx *ctx)
{
    atomic_store(&store_ctx_of(ctx)->store->memory, UINT64_C(1) << 60);
}

bool replay_is_listed(struct backend_ctx *ctx, const struct visit *visit)
{
    struct store_ctx *store_ctx = store_ctx_of(ctx);
    const struct accounts *accounts = cache_ctx_of(store_ctx)->accounts;
    const struct key key = key_of_visit(store_ctx->store, visit);
    struct shard *shard = store_shard(store_ctx->store, key.hash);
    store_lock(shard);
    const ref_t item = index_find(&shard->index, &key);
    const bool is_listed =
        item != 0 && holders_find(accounts, shard, item, accounts->lists[visit->tenant]) != 0;
    store_unlock(store_ctx->store, shard);
    return is_listed;
}
