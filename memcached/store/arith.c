/* incr and decr, on values that are decimal text. */
#include "base/decimal.h"
#include "memcached/core/semantics.h"
#include "memcached/store/command.h"

bool arith_apply(const struct request *request, struct span value, uint64_t *number)
{
    /* To memcached a counter is a C string. */
    if (value.length == 0 ||
        !decimal_read_u64(value.bytes, strnlen(value.bytes, value.length), number))
        return false;
    if (request->op == OP_INCR)
        *number += request->delta;
    else
        *number = *number > request->delta ? *number - request->delta : 0;
    return true;
}

/* As on memcached, a counter that gets shorter is padded with spaces to `width`. */
static enum status write_counter(struct command *command, uint64_t number, uint32_t width,
                                 uint32_t client_flags, uint32_t expiry)
{
    char text[CHUNK_SLOT_BYTES];
    struct item_spec spec = command_spec(command, client_flags);
    spec.length = (uint32_t)(decimal_write(text, number) - text);
    if (spec.length < width) {
        memset(text + spec.length, ' ', width - spec.length);
        spec.length = width;
    }
    command->result->number = number;
    command->result->ttl = command_ttl(command, expiry);
    if (command_touches(command))
        expiry = store_expiry(command->ctx, command->request->ttl);
    return command_write(command, &spec, text, expiry);
}

/* memcached rewrites a counter in place if it fits, so then the item keeps its marks. */
static enum status rewrite_counter(struct command *command, uint64_t number,
                                   const struct result *old)
{
    const struct item was = *command_item(command);
    const enum status status =
        write_counter(command, number, old->length, old->client_flags, was.expiry);
    struct item *item = command_item(command);
    if (status == STATUS_OK && item_length(item) == old->length) {
        item->fetched = was.fetched;
        item->stale = was.stale;
        item->token_taken = was.token_taken;
        item->key_in_base64 = was.key_in_base64;
    }
    return status;
}

enum status command_count(struct command *command)
{
    const struct request *request = command->request;
    if (command->ref == 0) {
        if (!command_has_flag(command, REQ_VIVIFY))
            return STATUS_NOT_FOUND;
        command->result->flags |= RES_CREATED;
        return write_counter(command, request->initial, 0, 0,
                             store_expiry(command->ctx, request->vivify_ttl));
    }

    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    if (old.length > 0 && command_cas_differs(command))
        return STATUS_EXISTS;
    uint64_t number;
    if (old.length != old.spans[0].length || !arith_apply(request, old.spans[0], &number))
        return STATUS_NOT_NUMERIC;
    return rewrite_counter(command, number, &old);
}
