#include "memcached/protocol/value_recv.h"

#include <string.h>

#include "memcached/core/semantics.h"

static bool is_too_large(const struct dispatcher *dispatcher, const struct request *write,
                         uint32_t length)
{
    const uint64_t unused_cas = dispatcher->settings->cas_disabled ? sizeof write->cas : 0;
    return exceeds_item_max(write->key_length, write->client_flags, length,
                            dispatcher->settings->item_max + unused_cas);
}

static enum value_recv_status refuse(struct dispatcher *dispatcher, const struct request *write,
                                     struct reply_ctx reply_ctx, enum status status)
{
    struct request refused = *write;
    if (reply_ctx.unlink_on_error) {
        const struct span key = {refused.key, refused.key_length};
        request_begin(dispatcher, OP_UNLINK, key)->tenant = refused.tenant;
        request_queue(dispatcher, reply_ctx);
    }
    batch_flush(dispatcher);

    /* Whatever the command, a value that is refused unread is reported as a set's would be. */
    refused.op = OP_SET;
    const struct result result = {.status = status};
    dispatch_result(dispatcher, &refused, &reply_ctx, &result);
    return RECV_REFUSED;
}

static bool allocate_pages(struct dispatcher *dispatcher, const struct request *write,
                           struct reply_ctx reply_ctx, uint32_t length)
{
    struct chain chain;
    if (!chain_create(dispatcher->ctx->backend->pages, length / PAGE_BYTES, &chain))
        return false;
    struct value_recv *recv = &dispatcher->session->value_recv;
    recv->request = *write;
    recv->request.key = memcpy(recv->key, write->key, write->key_length);
    recv->request.chain = chain;
    recv->request.value_tail.length = length % PAGE_BYTES;
    recv->reply_ctx = reply_ctx;
    if (reply_ctx.opaque_length > 0)
        memcpy(recv->opaque, reply_ctx.opaque, reply_ctx.opaque_length);
    recv->reply_ctx.opaque = recv->opaque;
    recv->unfilled = chain_start(chain);
    return true;
}

enum value_recv_status value_recv_begin(struct dispatcher *dispatcher, const struct request *write,
                                        struct reply_ctx reply_ctx, uint32_t length)
{
    if (is_too_large(dispatcher, write, length))
        return refuse(dispatcher, write, reply_ctx, STATUS_TOO_LARGE);
    dispatcher->session->last_value_was_large = length >= PAGE_BYTES;
    if (!dispatcher->session->last_value_was_large)
        return RECV_IN_BUFFER;
    if (!consume_reservation(dispatcher, length - length % PAGE_BYTES))
        return RECV_NEEDS_MEMORY;
    if (!allocate_pages(dispatcher, write, reply_ctx, length))
        return refuse(dispatcher, write, reply_ctx, STATUS_NO_MEMORY);
    return RECV_INTO_PAGES;
}

bool value_recv_fill(struct dispatcher *dispatcher, uint32_t trailer)
{
    struct value_recv *recv = &dispatcher->session->value_recv;
    if (recv->unfilled.remaining > 0)
        dispatcher->input +=
            chain_write(&recv->unfilled, dispatcher->input, dispatcher_available(dispatcher));
    return recv->unfilled.remaining == 0 &&
           dispatcher_available(dispatcher) >= recv->request.value_tail.length + trailer;
}

void value_recv_finish(struct dispatcher *dispatcher, const char *tail)
{
    struct value_recv *recv = &dispatcher->session->value_recv;
    recv->request.value_tail.bytes = tail;
    dispatcher->requests[dispatcher->batch.count] = recv->request;
    request_queue(dispatcher, recv->reply_ctx);
    batch_flush(dispatcher);
    session_end_value_recv(dispatcher->session);
}
