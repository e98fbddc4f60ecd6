/* What is known while a cache is being loaded. Private to this folder. */
#pragma once

#include "base/buffer.h"
#include "patches/sharing/cache_state.h"
#include "patches/sharing/state/records.h"

/* Constant, and the log's words for the items that did not come back. */
#define LOSS_TABLE(ROW)                                \
    ROW(EXPIRED, "had expired")                        \
    ROW(FLUSHED, "fell to a delayed flush")            \
    ROW(NO_TENANT, "have no tenant now")               \
    ROW(TOO_LARGE, "are too large for -I or a budget") \
    ROW(NO_ROOM, "found no room")

#define LOSS_CONSTANT(constant, words) LOSS_##constant,
enum loss {
    LOSS_TABLE(LOSS_CONSTANT) LOSSES
};
#undef LOSS_CONSTANT

/* Which records may come next. */
enum stage {
    STAGE_STORE,
    STAGE_TENANTS,
    STAGE_CONTENTS,
};

/* A tenant of the file. */
struct loaded_tenant {
    struct list *list; /* NULL: no tenant has its name now */
    unsigned number;   /* the one that it has now */
    bool keeps_policy;
    bool keeps_hashes;
    uint64_t group;  /* as it was saved: see struct dedup */
    uint64_t budget; /* these three as they were saved, in whole units */
    uint64_t charged;
    uint64_t goal; /* under budget = auto, then and now; else 0 */
};

/* A keyspace of the file. */
struct loaded_keyspace {
    bool exists;     /* some tenant has it now */
    unsigned tenant; /* one that does */
    unsigned number; /* the one that it has now */
    uint32_t flush_time;
    const struct loaded_tenant *member; /* one that had it and still does, or NULL */
};

struct loader {
    struct cache *cache;
    struct cache_ctx *ctx;
    struct state_reader *reader;
    uint64_t saved_atime; /* the moment of saving, as an access time of this store */

    enum stage stage;
    /* Whether these are as they were when the file was saved. */
    bool keeps_secret;
    bool keeps_unit;
    bool keeps_mode;
    bool keeps_lists; /* there is a pool, or there is none */
    bool keeps_shards;
    bool keeps_group[TENANTS_MAX]; /* by the number that a tenant has now */
    unsigned band_count;

    uint64_t items; /* of the file, so far */
    uint64_t losses[LOSSES];
    struct loaded_tenant tenants[TENANTS_MAX];
    struct loaded_keyspace keyspaces[KEYSPACES_MAX];
    /* By list: the lowest cutoff_rank that there is room for. */
    uint64_t cutoffs[LISTS_MAX];
    /* By list: the policy that it really has. Its own is a copy that only links holders. */
    const struct policy *list_policies[LISTS_MAX];
    struct policy linking_policies[POLICY_COUNT];
    struct loaded_dictionaries *dictionaries; /* NULL until one is needed */
    struct buffer kept_values; /* the numbers of the shared values that it holds, oldest first */
    struct saved_holder holders[TENANTS_MAX]; /* of the item in hand */
};

/* The store's second at which a saved time falls; 0 stays 0. One that has passed gives `now`. */
static inline uint32_t loader_second(const struct loader *loader, uint64_t ms)
{
    return state_second(loader->reader, ms, loader->cache->store.epoch_ns,
                        loader->ctx->store_ctx.now);
}

/* Who is to hold an item of this keyspace in a saved holder's place. NULL if nobody may. */
static inline const struct loaded_tenant *loader_tenant_of(const struct loader *loader,
                                                           const struct loaded_keyspace *keyspace,
                                                           const struct saved_holder *holder)
{
    const struct loaded_tenant *tenant = &loader->tenants[holder->tenant];
    if (tenant->list != NULL &&
        loader->cache->store.keyspace_of[tenant->number] == keyspace->number)
        return tenant;
    /* A pool keeps an item when the tenant that brought it leaves. */
    return loader->keeps_mode && loader->cache->pool != NULL ? keyspace->member : NULL;
}

/* A standing's `followed`, in parts of the budget that the list has now. */
static inline uint32_t loader_followed(const struct loaded_tenant *tenant, uint32_t followed)
{
    const uint64_t budget = (uint64_t)(list_budget(tenant->list) / CHARGE_SCALE);
    if (followed == 0 || budget == tenant->budget)
        return followed;
    const uint64_t parts = (followed - 1) * tenant->budget / (budget + 1);
    return 1 + (parts < 1U << FOLLOWED_BITS ? (uint32_t)parts : 1U << FOLLOWED_BITS);
}
