#include "patches/sharing/state/load_item.h"

#include "memcached/store/command.h"
#include "memcached/store/prefetch.h"
#include "patches/sharing/holders.h"
#include "patches/sharing/list_policy.h"
#include "patches/sharing/state/cutoff.h"
#include "patches/sharing/state/shared_values.h"

enum {
    PREFETCH_RECORDS = 24
};

static struct key key_now(const struct loader *loader, struct saved_key key)
{
    return key_make(&loader->cache->store.hasher, key.bytes.bytes, key.bytes.length,
                    loader->keyspaces[key.keyspace].number);
}

static uint64_t atime_of(const struct loader *loader, uint64_t age)
{
    const uint64_t oldest = loader->ctx->store_ctx.atime - ATIME_AGE_MAX;
    return age < loader->saved_atime - oldest ? loader->saved_atime - age : oldest;
}

/* Under another policy, a holder is where a reload would have left it, except that a policy with
 * one queue gets all in one order. */
static struct standing standing_now(const struct loader *loader, const struct loaded_tenant *tenant,
                                    struct standing saved)
{
    saved.followed = loader_followed(tenant, saved.followed);
    if (tenant->keeps_policy && loader->keeps_unit)
        return saved;
    const unsigned queue = tenant->list->policy->has_second_queue ? saved.state & 1 : FIRST_QUEUE;
    return (struct standing){(uint16_t)queue, (uint8_t)queue, .followed = queue == FIRST_QUEUE};
}

/* Moves a holder to the head of the queue that it was in. */
static void place_holder(struct loader *loader, struct shard *shard, ref_t ref,
                         const struct loaded_tenant *tenant, const struct saved_holder *saved)
{
    const struct list *list = tenant->list;
    const struct item *item = shard_item(shard, holders_item(shard, ref));
    const struct band *band = &list->bands[holders_band(loader->ctx->accounts, item)];
    const struct policy_ctx policy_ctx = policy_ctx_of(loader->ctx, shard, band);
    const struct standing standing = standing_now(loader, tenant, saved->standing);
    list_shard_remove(policy_ctx.list, &shard->slab, ref);
    holder_at(&shard->slab, ref)->atime = atime_of(loader, saved->age);
    holder_at(&shard->slab, ref)->freq = saved->freq;
    if (list->policy->state != NULL)
        list->policy->state->restore(&policy_ctx, ref, standing);
    else
        list_shard_push(policy_ctx.list, &shard->slab, ref, standing.state & 1);
    if (saved->is_from_hand && tenant->keeps_policy && policy_ctx.list->hand == 0)
        policy_ctx.list->hand = ref;
    list_update_evict_hint(loader->ctx, list, shard, band);
}

/* The tenants that are to hold an item. Their holders are the first of the loader's. */
struct admission {
    unsigned count;
    enum loss loss; /* why there is none */
    const struct loaded_tenant *tenants[TENANTS_MAX];
};

static void admit_holders(struct loader *loader, const struct saved_item *item,
                          struct state_record *record, struct admission *admission)
{
    const struct loaded_keyspace *keyspace = &loader->keyspaces[item->key.keyspace];
    admission->count = 0;
    admission->loss = item->holder_count > 0 ? LOSS_NO_TENANT : LOSS_NO_ROOM;
    for (unsigned i = 0; i < item->holder_count; i++) {
        struct saved_holder *holder = &loader->holders[admission->count];
        records_get_holder(record, holder);
        const struct loaded_tenant *tenant = loader_tenant_of(loader, keyspace, holder);
        if (tenant == NULL)
            continue;
        const uint64_t cutoff = loader->cutoffs[tenant->list->number];
        admission->loss = LOSS_NO_ROOM;
        if (cutoff == 0 || cutoff_rank(tenant, holder) >= cutoff)
            admission->tenants[admission->count++] = tenant;
    }
}

/* A list would otherwise evict all else for a share that it can never afford. */
static void drop_poor_holders(struct loader *loader, const struct item *item,
                              struct admission *admission)
{
    const struct accounts *accounts = loader->ctx->accounts;
    const int64_t share =
        holders_share_at_most(accounts, item, admission->count > 0 ? admission->count : 1);
    unsigned kept = 0;
    for (unsigned i = 0; i < admission->count; i++) {
        if (share > list_budget(admission->tenants[i]->list)) {
            admission->loss = LOSS_TOO_LARGE;
            continue;
        }
        loader->holders[kept] = loader->holders[i];
        admission->tenants[kept++] = admission->tenants[i];
    }
    admission->count = kept;
}

static void add_holders(struct loader *loader, struct shard *shard, ref_t ref,
                        const struct admission *admission)
{
    struct cache_ctx *ctx = loader->ctx;
    for (unsigned i = 0; i < admission->count; i++) {
        const struct loaded_tenant *tenant = admission->tenants[i];
        ctx->store_ctx.tenant = tenant->number;
        if (i == 0)
            holders_start(ctx, shard, ref);
        else if (holders_find(ctx->accounts, shard, ref, tenant->list) != 0 ||
                 !holders_join(ctx, shard, ref))
            continue;
        place_holder(loader, shard, i == 0 ? ref : holders_next(shard, ref), tenant,
                     &loader->holders[i]);
    }
}

static void add_orphan(struct loader *loader, struct shard *shard, ref_t ref, uint64_t age)
{
    struct cache_ctx *ctx = loader->ctx;
    holders_orphan(ctx, shard, ref);
    holder_at(&shard->slab, ref)->atime = atime_of(loader, age);
    band_update_evict_hint(&ctx->accounts->orphans, shard, true, ctx->store_ctx.atime);
}

/* Returns why it failed, or LOSSES. */
static enum loss create_item(struct loader *loader, const struct saved_item *saved, uint32_t expiry,
                             struct stored_value *value, struct admission *admission)
{
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    struct command command = {.ctx = ctx, .key = key_now(loader, saved->key)};
    command.shard = store_shard(ctx->store, command.key.hash);
    if (index_find(&command.shard->index, &command.key) != 0) {
        state_fail_damaged(loader->reader);
        return LOSS_NO_ROOM;
    }
    struct item_spec spec = command_spec(&command, saved->client_flags);
    spec.has_own_cas = (saved->marks & MARK_OWN_CAS) != 0;
    stored_value_describe(value, &spec);
    const struct item_state state = {
        .cas = saved->cas,
        .expiry = expiry,
        .fetched = (saved->marks & MARK_FETCHED) != 0,
        .stale = (saved->marks & MARK_STALE) != 0,
        .token_taken = (saved->marks & MARK_TOKEN_TAKEN) != 0,
        .key_in_base64 = (saved->marks & MARK_KEY_IN_BASE64) != 0,
    };
    ctx->hash = command.key.hash;
    if (!command_restore(&command, &spec, value->bytes.tail, &state))
        return LOSS_NO_ROOM;
    stored_value_adopted(value);
    const bool had_holders = admission->count > 0;
    drop_poor_holders(loader, command_item(&command), admission);
    if (admission->count > 0) {
        add_holders(loader, command.shard, command.ref, admission);
    } else if (had_holders) {
        store_destroy(ctx, command.shard, command.key.hash, command.ref);
        return admission->loss;
    } else {
        add_orphan(loader, command.shard, command.ref,
                   saved->holder_count > 0 ? loader->holders[0].age : saved->orphan_age);
    }
    return LOSSES;
}

/* Returns why the item does not come back, or LOSSES. */
static enum loss restore(struct loader *loader, const struct saved_item *item,
                         struct state_record *record)
{
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    const struct loaded_keyspace *keyspace = &loader->keyspaces[item->key.keyspace];
    const uint32_t expiry = loader_second(loader, item->ttl_ms);
    if (!keyspace->exists)
        return LOSS_NO_TENANT;
    if (store_has_expired(ctx, keyspace->flush_time))
        return LOSS_FLUSHED;
    if (store_has_expired(ctx, expiry))
        return LOSS_EXPIRED;

    struct admission admission;
    admit_holders(loader, item, record, &admission);
    const bool is_cut_off = item->holder_count > 0 && admission.loss == LOSS_NO_ROOM;
    if (admission.count == 0 && (is_cut_off || !loader->cache->accounts.keeps_orphans))
        return admission.loss;

    ctx->tenant = admission.count > 0 ? admission.tenants[0]->number : keyspace->tenant;
    struct stored_value value;
    const enum value_outcome outcome = value_load(loader, record, &value);
    if (outcome != VALUE_LOADED)
        return outcome == VALUE_TOO_LARGE ? LOSS_TOO_LARGE : LOSS_NO_ROOM;
    const enum loss loss = create_item(loader, item, expiry, &value, &admission);
    stored_value_close(ctx, &value);
    shared_values_make_room(loader);
    store_enforce_limits(ctx);
    return loss;
}

void load_item(struct loader *loader, struct state_record *record)
{
    struct saved_item item;
    records_get_item(record, &item);
    if (loader->reader->has_failed)
        return;
    /* A long value ends the life of the record's bytes. */
    char key[KEY_MAX_BYTES];
    span_put(key, item.key.bytes);
    item.key.bytes.bytes = key;
    loader->items++;
    const enum loss loss = restore(loader, &item, record);
    if (loss != LOSSES)
        loader->losses[loss]++;
}

void load_position(struct loader *loader, struct state_record *record)
{
    const struct saved_key saved_key = records_get_key(record);
    struct saved_holder saved;
    records_get_holder(record, &saved);
    const struct loaded_keyspace *keyspace = &loader->keyspaces[saved_key.keyspace];
    const struct loaded_tenant *tenant = loader_tenant_of(loader, keyspace, &saved);
    if (!keyspace->exists || tenant == NULL)
        return;
    const struct key key = key_now(loader, saved_key);
    struct shard *shard = store_shard(&loader->cache->store, key.hash);
    const ref_t item = index_find(&shard->index, &key);
    const ref_t holder =
        item != 0 ? holders_find(loader->ctx->accounts, shard, item, tenant->list) : 0;
    if (holder != 0)
        place_holder(loader, shard, holder, tenant, &saved);
}

unsigned load_prefetch(const struct loader *loader)
{
    struct state_reader ahead = *loader->reader;
    struct state_record record;
    unsigned count = 0;
    for (; count < PREFETCH_RECORDS && ahead.rest.length > 0 && state_next(&ahead, &record);
         count++) {
        if (record.type != STATE_ITEM && record.type != STATE_POSITION)
            continue;
        const uint64_t hash = key_now(loader, records_get_key(&record)).hash;
        prefetch_bucket(&store_shard(&loader->cache->store, hash)->index, hash);
    }
    return count;
}
