/* incr and decr, on values that are decimal text. */
#include "base/decimal.h"
#include "memcached/core/semantics.h"
#include "memcached/protocol/tokenize.h"
#include "memcached/store/command.h"

bool rules_count(const struct request *request, struct span value, uint64_t *number)
{
    /* To memcached a counter is a C string. */
    if (value.length == 0 ||
        !decimal_read_u64(value.bytes, strnlen(value.bytes, value.length), number))
        return false;
    if (request->verb == VERB_INCR)
        *number += request->delta;
    else
        *number = *number > request->delta ? *number - request->delta : 0;
    return true;
}

/* As on memcached, a counter that gets shorter is padded with spaces to `width`. */
static enum outcome write_counter(struct command *command, uint64_t number, uint32_t width,
                                  uint32_t client_flags, uint32_t expiry)
{
    char text[PIECE_SLOT_BYTES];
    struct item_draft draft = command_draft(command, client_flags);
    draft.length = (uint32_t)(words_put_decimal(text, number) - text);
    if (draft.length < width) {
        memset(text + draft.length, ' ', width - draft.length);
        draft.length = width;
    }
    command->result->number = number;
    command->result->ttl = command_ttl(command, expiry);
    if (command_touches(command))
        expiry = store_expiry(command->lane, command->request->ttl);
    return command_write(command, &draft, text, expiry);
}

/* memcached rewrites a counter in place if it fits, so then the item keeps its marks. */
static enum outcome rewrite_counter(struct command *command, uint64_t number,
                                    const struct result *old)
{
    const struct item was = *command_item(command);
    const enum outcome outcome =
        write_counter(command, number, old->length, old->client_flags, was.expiry);
    struct item *item = command_item(command);
    if (outcome == OUTCOME_DONE && item_length(item) == old->length) {
        item->fetched = was.fetched;
        item->stale = was.stale;
        item->token_taken = was.token_taken;
        item->key_in_base64 = was.key_in_base64;
    }
    return outcome;
}

enum outcome command_count(struct command *command)
{
    const struct request *request = command->request;
    if (command->ref == 0) {
        if (!command_asks(command, ASK_VIVIFY))
            return OUTCOME_NOT_FOUND;
        command->result->marks |= MARK_CREATED;
        return write_counter(command, request->initial, 0, 0,
                             store_expiry(command->lane, request->vivify_ttl));
    }

    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    if (old.length > 0 && command_cas_differs(command))
        return OUTCOME_EXISTS;
    uint64_t number;
    if (old.length != old.spans[0].length || !rules_count(request, old.spans[0], &number))
        return OUTCOME_NOT_NUMERIC;
    return rewrite_counter(command, number, &old);
}
