/* Runs a batch of requests, each under its shard's lock. */
#include "memcached/store/command.h"
#include "memcached/store/prefetch.h"

static void find_live_item(struct command *command)
{
    command->ref = index_find(&command->shard->index, &command->key);
    if (command->ref == 0 || !store_is_dead(command->lane, command->shard, command_item(command)))
        return;
    const bool flushed = shard_has_flushed(command->shard, command_item(command));
    command->result->marks |= flushed ? MARK_WAS_FLUSHED : MARK_WAS_EXPIRED;
    command_remove(command);
}

static enum outcome add(struct command *command)
{
    const enum outcome outcome = command_store(command);
    if (outcome == OUTCOME_NOT_STORED && command->ref != 0)
        command->lane->store->residency->add_refused(command->lane, command->shard, command->ref);
    return outcome;
}

static enum outcome run_verb(struct command *command)
{
    switch ((enum verb)command->request->verb) {
    case VERB_GET:
    case VERB_TOUCH:
        return command_get(command);
    case VERB_INSPECT:
        return command_inspect(command);
    case VERB_ADD:
        return add(command);
    case VERB_SET:
    case VERB_REPLACE:
        return command_store(command);
    case VERB_APPEND:
    case VERB_PREPEND:
        return command_concatenate(command);
    case VERB_INCR:
    case VERB_DECR:
        return command_count(command);
    case VERB_DELETE:
    case VERB_DISCARD:
        return command_delete(command);
    }
    __builtin_unreachable();
}

static void execute_one(struct store_lane *lane, struct batch *batch, size_t index, struct key key)
{
    struct result result;
    result.marks = 0;
    struct command command = {
        lane, &batch->requests[index], store_shard(lane->store, key.hash), key, 0, &result,
    };
    lane->request = command.request;
    lane->tenant = command.request->tenant;
    lane->stamp++;

    store_lock(command.shard);
    find_live_item(&command);
    result.outcome = run_verb(&command);
    /* A value can be read only under the lock; a write can be answered only once it has settled. */
    const bool answer_now = command.request->verb == VERB_GET;
    if (answer_now)
        batch->answer(batch, index, &result);
    /* A time to live that is already over leaves nothing, and so evicts nothing. */
    if (command.ref != 0 && store_has_expired(lane, command_item(&command)->expiry))
        command_remove(&command);
    store_unlock(lane->store, command.shard);

    if (lane->unsettled && !store_settle(lane))
        result.outcome = OUTCOME_NO_MEMORY;
    if (!answer_now)
        batch->answer(batch, index, &result);
}

void store_execute(struct lane *base, struct batch *batch)
{
    struct store_lane *lane = store_lane_of(base);
    const struct store *store = lane->store;
    const size_t count = batch->count;
    struct key keys[BATCH_MAX];
    for (size_t i = 0; i < count; i++) {
        const struct request *request = &batch->requests[i];
        keys[i] = key_make(&store->hasher, request->key, request->key_length,
                           store->keyspace_of[request->tenant]);
    }
    if (count == 0)
        return;
    struct prefetcher prefetcher;
    prefetch_start(&prefetcher, store, keys, batch->requests, count);
    store_tick(lane);
    lane->hold_ns = batch->hold_ns;
    for (size_t i = 0; i < count; i++) {
        prefetch_ahead(&prefetcher, i);
        execute_one(lane, batch, i, keys[i]);
    }
    batch->hold_ns = lane->hold_ns;
}
