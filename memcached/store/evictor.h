/*
 * The seam between the store, which keeps items, and whoever decides which of them stay: who lists
 * an item, who pays for it, and what leaves. All but the last two are called with the shard
 * locked.
 */
#pragma once

#include <stdbool.h>

#include "memcached/store/shard.h"

struct store_ctx;
struct stored_value;

enum use {
    USE_READ,
    USE_PEEK, /* a read that moves nothing */
    USE_TOUCH,
};

struct evictor_ops {
    /* The request's tenant uses an item. False if it is to be told that there is none. */
    bool (*use)(struct store_ctx *ctx, struct shard *shard, ref_t ref, enum use use);
    /* The request's tenant read a key that is absent. */
    void (*miss)(struct store_ctx *ctx);
    /* The access time of the latest use by anyone, with all its bits. */
    uint64_t (*last_use)(const struct store_ctx *ctx, const struct shard *shard, ref_t ref);

    /* Whether the request's tenant may write an item of these dimensions: STATUS_OK, or why not.
     * `stored` has the stored bytes, if they are encoded. */
    enum status (*allow)(struct store_ctx *ctx, struct item_dims dims,
                         const struct stored_value *stored);
    /* The tenant has written `ref`, in place of `replaced` unless that is 0, which is still
     * readable. The two may be the same, but only if their dimensions are. */
    void (*written)(struct store_ctx *ctx, struct shard *shard, ref_t ref, ref_t replaced);
    /* Whether `add_refused` is due for this item, should an add bring the value that it has. */
    bool (*heeds_add)(struct store_ctx *ctx, const struct shard *shard, ref_t ref);
    /* The tenant's add failed, because `ref` has the key. */
    void (*add_refused)(struct store_ctx *ctx, struct shard *shard, ref_t ref);
    /* The item is about to be destroyed, and must be taken off every list. */
    void (*removed)(struct store_ctx *ctx, struct shard *shard, ref_t ref);
    /* The shard's items in the keyspaces from `first` to before `end` have been flushed. */
    void (*flushed)(struct store_ctx *ctx, struct shard *shard, unsigned first, unsigned end);
    /* Dead items have been removed, and their shard is still locked. Other threads must see the
     * room that this made before they can find that no dead item is left. */
    void (*reclaimed)(struct store_ctx *ctx);
    /* Compaction has copied an item, or one of the evictor's own nodes, to `to`. */
    void (*moved)(struct store_ctx *ctx, struct shard *shard, ref_t from, ref_t to);

    /* Called with no lock held, after a request that set `needs_eviction`. Evicts until all is
     * within its limits again. False if that takes the item just written. */
    bool (*enforce_limits)(struct store_ctx *ctx);
    /* Likewise, after a batch of requests for these keys. */
    void (*executed)(struct store_ctx *ctx, const struct request *requests, const struct key *keys,
                     size_t count);
};
