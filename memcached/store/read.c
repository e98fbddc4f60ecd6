#include "memcached/store/command.h"

static uint32_t idle_seconds(const struct command *command)
{
    const struct store_lane *lane = command->lane;
    const uint64_t last_use = lane->store->residency->last_use(command->shard, command->ref);
    const int64_t idle = stamp_difference(lane->stamp, last_use);
    const uint64_t then = (lane->stamp - (uint64_t)(idle > 0 ? idle : 0)) << STAMP_NS_SHIFT;
    const uint32_t second = (uint32_t)(then / NS_PER_SECOND);
    return lane->now > second ? lane->now - second : 0;
}

static inline void describe(const struct command *command)
{
    const struct item *item = command_item(command);
    struct result *result = command->result;
    result->cas = command_cas(command);
    result->ttl = command_ttl(command, item->expiry);
    result->marks |= (item->fetched ? MARK_FETCHED : 0) | (item->stale ? MARK_STALE : 0);
    if (command_asks(command, ASK_DETAILS) || command->request->verb == VERB_INSPECT) {
        result->marks |= item->token_taken ? MARK_TOKEN_TAKEN : 0;
        if (item->key_in_base64 != command_asks(command, ASK_BASE64))
            result->marks |= MARK_OTHER_KEY_FORM;
    }
    item_read(&command->shard->slab, item, result);
}

/* Of the clients that find an item new, stale or about to expire, the first is to refill it. */
static void offer_token(const struct command *command, uint32_t expiry)
{
    struct item *item = command_item(command);
    if (item->token_taken)
        return;
    const bool expires_soon = command_asks(command, ASK_RECACHE) && expiry != 0 &&
                              expiry < store_expiry(command->lane, command->request->recache_ttl);
    if (item->stale || expires_soon || (command->result->marks & MARK_CREATED) != 0) {
        item->token_taken = true;
        command->result->marks |= MARK_TOKEN_WON;
    }
}

static enum outcome vivify(struct command *command)
{
    const struct item_draft empty = command_draft(command, 0);
    const uint32_t expiry = store_expiry(command->lane, command->request->vivify_ttl);
    if (command_write(command, &empty, "", expiry) != OUTCOME_DONE)
        return OUTCOME_NOT_FOUND;
    command->result->marks |= MARK_CREATED;
    command->result->idle_seconds = 0;
    return OUTCOME_DONE;
}

static enum outcome reach_item(struct command *command)
{
    const struct residency *residency = command->lane->store->residency;
    const bool is_touch = command->request->verb == VERB_TOUCH;
    if (command->ref == 0) {
        if (!is_touch)
            residency->miss(command->lane);
        return command_asks(command, ASK_VIVIFY) ? vivify(command) : OUTCOME_NOT_FOUND;
    }
    command->result->idle_seconds = command_asks(command, ASK_DETAILS) ? idle_seconds(command) : 0;
    const enum use read = command_asks(command, ASK_NO_BUMP) ? USE_PEEK : USE_READ;
    return residency->use(command->lane, command->shard, command->ref, is_touch ? USE_TOUCH : read)
               ? OUTCOME_DONE
               : OUTCOME_NOT_FOUND;
}

enum outcome command_get(struct command *command)
{
    if (reach_item(command) != OUTCOME_DONE)
        return OUTCOME_NOT_FOUND;
    struct item *item = command_item(command);
    const uint32_t old_expiry = item->expiry;
    describe(command);
    if (command->request->verb == VERB_TOUCH || command_touches(command))
        shard_set_expiry(command->shard, item, store_expiry(command->lane, command->request->ttl));
    if (command_asks(command, ASK_TOKEN))
        offer_token(command, command_asks(command, ASK_RECACHE_FIRST) ? old_expiry : item->expiry);
    if (!command_asks(command, ASK_NO_BUMP))
        item->fetched = true;
    return OUTCOME_DONE;
}

enum outcome command_inspect(struct command *command)
{
    if (command->ref == 0)
        return OUTCOME_NOT_FOUND;
    describe(command);
    command->result->idle_seconds = idle_seconds(command);
    command->result->footprint = item_footprint(item_shape_of(command_item(command)));
    return OUTCOME_DONE;
}
