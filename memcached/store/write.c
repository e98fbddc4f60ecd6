#include "memcached/core/semantics.h"
#include "memcached/store/command.h"
#include "memcached/store/index_overflow.h"

struct item_draft command_draft(const struct command *command, uint32_t client_flags)
{
    return (struct item_draft){
        .key = command->key.bytes,
        .key_length = command->key.length,
        .keyspace = command->key.keyspace,
        .client_flags = client_flags,
    };
}

static enum outcome allow(const struct command *command, const struct item_draft *draft)
{
    return command->lane->store->residency->allow(command->lane, item_draft_shape(draft));
}

static bool add_to_index(const struct command *command, ref_t ref)
{
    struct shard *shard = command->shard;
    const uint64_t hash = command->key.hash;
    if (shard->index.is_stuck)
        thin_for_resize(command->lane, shard);
    while (!index_insert(&shard->index, hash, ref))
        if (!thin_segment(command->lane, shard, hash >> 32))
            return false;
    shard->items_in[command->key.keyspace]++;
    return true;
}

/* Makes a new item the command's, and leaves the old one to the caller. */
static bool take_new_slot(struct command *command, const struct item_draft *draft, const char *rest)
{
    struct shard *shard = command->shard;
    const ref_t ref = item_create(&shard->slab, draft, rest);
    if (ref == 0)
        return false;
    if (command->ref != 0) {
        index_replace(&shard->index, command->key.hash, command->ref, ref);
    } else if (!add_to_index(command, ref)) {
        item_destroy(&shard->slab, ref);
        return false;
    }
    command->ref = ref;
    command->lane->used += item_footprint(item_draft_shape(draft));
    return true;
}

static enum outcome install(struct command *command, const struct item_draft *draft,
                            const char *rest, uint32_t expiry)
{
    struct store_lane *lane = command->lane;
    struct shard *shard = command->shard;
    const ref_t replaced = command->ref;
    /* A new slot means a cache miss on each of the item's neighbours on its lists. */
    const bool is_in_place = replaced != 0 && item_overwrite(command_item(command), draft, rest);
    if (!is_in_place && !take_new_slot(command, draft, rest))
        return OUTCOME_NO_MEMORY;

    shard_renew_cas(shard, command_item(command));
    shard_set_expiry(shard, command_item(command), expiry);
    command->result->cas = command_cas(command);
    lane->unsettled = true;
    lane->store->residency->written(lane, shard, command->ref, replaced);
    if (replaced != 0 && !is_in_place) {
        lane->used -= item_footprint(item_shape_of(shard_item(shard, replaced)));
        item_destroy(&shard->slab, replaced);
    }
    return OUTCOME_DONE;
}

enum outcome command_write(struct command *command, const struct item_draft *draft,
                           const char *rest, uint32_t expiry)
{
    const enum outcome allowed = allow(command, draft);
    return allowed == OUTCOME_DONE ? install(command, draft, rest, expiry) : allowed;
}

static inline struct item_draft draft_of_request(const struct command *command)
{
    const struct request *request = command->request;
    struct item_draft draft = command_draft(command, request->client_flags);
    draft.chain = request->chain;
    draft.length = (uint32_t)chain_bytes(request->chain) + request->rest.length;
    return draft;
}

/* A value with an outdated cas number may still be better than none, if it is known to be stale. */
static enum outcome store_as_stale(struct command *command, const struct item_draft *draft)
{
    const struct item *old = command_item(command);
    const bool token_taken = old->token_taken;
    const enum outcome outcome = install(command, draft, command->request->rest.bytes, old->expiry);
    if (outcome == OUTCOME_DONE) {
        command_item(command)->stale = true;
        command_item(command)->token_taken = token_taken;
    }
    return outcome;
}

static enum outcome store_if_wanted(struct command *command, const struct item_draft *draft)
{
    const struct request *request = command->request;
    const bool present = command->ref != 0;
    if (command_asks(command, ASK_CAS)) {
        if (!present)
            return OUTCOME_NOT_FOUND;
        const bool outdated = request->cas != 0 && request->cas < command_cas(command);
        if (outdated && command_asks(command, ASK_INVALIDATE))
            return store_as_stale(command, draft);
        if (command_cas_differs(command))
            return OUTCOME_EXISTS;
    }
    if (request->verb == (present ? VERB_ADD : VERB_REPLACE))
        return OUTCOME_NOT_STORED;
    return install(command, draft, request->rest.bytes, store_expiry(command->lane, request->ttl));
}

enum outcome command_store(struct command *command)
{
    const struct item_draft draft = draft_of_request(command);
    enum outcome outcome = allow(command, &draft);
    if (outcome == OUTCOME_DONE)
        outcome = store_if_wanted(command, &draft);
    if (outcome == OUTCOME_DONE && command_asks(command, ASK_BASE64))
        command_item(command)->key_in_base64 = true;

    /* The client has moved on to a new value, so the old one must not be served. */
    const bool refused = outcome == OUTCOME_TOO_LARGE || outcome == OUTCOME_NO_MEMORY;
    if (refused && command->ref != 0 && command->request->verb == VERB_SET &&
        !command_asks(command, ASK_CAS))
        command_remove(command);
    return outcome;
}

/* Fills a new value front to back: its chain, then a buffer for the rest. */
struct filler {
    struct chain_cursor chain;
    uint32_t rest_length;
    char rest[PAGE_BYTES];
};

static void fill_bytes(struct filler *filler, const char *bytes, size_t length)
{
    const size_t chained = chain_write(&filler->chain, bytes, length);
    if (length > chained)
        memcpy(filler->rest + filler->rest_length, bytes + chained, length - chained);
    filler->rest_length += (uint32_t)(length - chained);
}

static void fill_value(struct filler *filler, struct chain chain, const struct span *spans,
                       size_t span_count)
{
    struct iovec run;
    for (struct chain_cursor from = chain_start(chain); chain_vectors(&from, &run, 1) > 0;
         chain_advance(&from, run.iov_len))
        fill_bytes(filler, run.iov_base, run.iov_len);
    for (size_t i = 0; i < span_count; i++)
        fill_bytes(filler, spans[i].bytes, spans[i].length);
}

static enum outcome install_joined(struct command *command, struct item_draft *draft,
                                   const struct result *old)
{
    const struct request *request = command->request;
    if (!chain_create(command->shard->slab.pool, draft->length / PAGE_BYTES, &draft->chain))
        return OUTCOME_NO_MEMORY;
    struct filler filler;
    filler.chain = chain_start(draft->chain);
    filler.rest_length = 0;
    if (request->verb == VERB_PREPEND)
        fill_value(&filler, request->chain, &request->rest, 1);
    fill_value(&filler, old->chain, old->spans, old->span_count);
    if (request->verb == VERB_APPEND)
        fill_value(&filler, request->chain, &request->rest, 1);

    const enum outcome outcome =
        install(command, draft, filler.rest, command_item(command)->expiry);
    chain_release(draft->chain);
    return outcome;
}

enum outcome command_concatenate(struct command *command)
{
    const struct item_draft addition = draft_of_request(command);
    const enum outcome allowed = allow(command, &addition);
    if (allowed != OUTCOME_DONE)
        return allowed;
    if (command->ref == 0)
        return OUTCOME_NOT_STORED;
    if (command_cas_differs(command))
        return OUTCOME_EXISTS;

    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    const uint64_t length = (uint64_t)old.length + addition.length;
    if (rules_exceed_item_max(command->key.length, old.client_flags, length,
                              command->lane->store->item_max))
        return OUTCOME_NOT_STORED;
    struct item_draft draft = command_draft(command, old.client_flags);
    draft.length = (uint32_t)length;
    /* memcached calls the addition too large, but does not store a sum that is. */
    if (allow(command, &draft) != OUTCOME_DONE)
        return OUTCOME_NOT_STORED;
    return install_joined(command, &draft, &old);
}

enum outcome command_delete(struct command *command)
{
    if (command->ref == 0)
        return OUTCOME_NOT_FOUND;
    const bool conditional = command->request->verb == VERB_DELETE;
    if (conditional && command_cas_differs(command))
        return OUTCOME_EXISTS;
    if (!conditional || !command_asks(command, ASK_INVALIDATE)) {
        command_remove(command);
        return OUTCOME_DONE;
    }

    struct item *item = command_item(command);
    if (command_asks(command, ASK_TOUCH))
        shard_set_expiry(command->shard, item, store_expiry(command->lane, command->request->ttl));
    item->stale = true;
    item->token_taken = false;
    shard_renew_cas(command->shard, item);
    return OUTCOME_DONE;
}
