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

static enum write_state refuse(struct dispatcher *dispatcher, const struct request *write,
                               struct reply_ctx reply_ctx, enum status status)
{
    struct request refused = *write;
    if (reply_ctx.displaces) {
        const struct span key = {refused.key, refused.key_length};
        request_begin(dispatcher, OP_UNLINK, key)->tenant = refused.tenant;
        request_queue(dispatcher, reply_ctx);
    }
    batch_flush(dispatcher);

    /* Whatever the command, a value that is refused unread is reported as a set's would be. */
    refused.op = OP_SET;
    const struct result result = {.status = status};
    dispatch_result(dispatcher, &refused, &reply_ctx, &result);
    return WRITE_WAS_REFUSED;
}

static bool begin_upload(struct dispatcher *dispatcher, const struct request *write,
                         struct reply_ctx reply_ctx, uint32_t length)
{
    struct chain chain;
    if (!chain_create(dispatcher->ctx->backend->pages, length / PAGE_BYTES, &chain))
        return false;
    struct value_recv *upload = &dispatcher->session->value_recv;
    upload->request = *write;
    upload->request.key = memcpy(upload->key, write->key, write->key_length);
    upload->request.chain = chain;
    upload->request.value_tail.length = length % PAGE_BYTES;
    upload->reply_ctx = reply_ctx;
    if (reply_ctx.opaque_length > 0)
        memcpy(upload->opaque, reply_ctx.opaque, reply_ctx.opaque_length);
    upload->reply_ctx.opaque = upload->opaque;
    upload->unfilled = chain_start(chain);
    return true;
}

enum write_state write_prepare(struct dispatcher *dispatcher, const struct request *write,
                               struct reply_ctx reply_ctx, uint32_t length)
{
    if (is_too_large(dispatcher, write, length))
        return refuse(dispatcher, write, reply_ctx, STATUS_TOO_LARGE);
    dispatcher->session->last_value_was_large = length >= PAGE_BYTES;
    if (!dispatcher->session->last_value_was_large)
        return WRITE_IS_SMALL;
    if (!consume_reservation(dispatcher, length - length % PAGE_BYTES))
        return WRITE_NEEDS_MEMORY;
    if (!begin_upload(dispatcher, write, reply_ctx, length))
        return refuse(dispatcher, write, reply_ctx, STATUS_NO_MEMORY);
    return WRITE_IS_UPLOADING;
}

bool write_fill_upload(struct dispatcher *dispatcher, uint32_t trailer)
{
    struct value_recv *upload = &dispatcher->session->value_recv;
    if (upload->unfilled.remaining > 0)
        dispatcher->input +=
            chain_write(&upload->unfilled, dispatcher->input, dispatcher_available(dispatcher));
    return upload->unfilled.remaining == 0 &&
           dispatcher_available(dispatcher) >= upload->request.value_tail.length + trailer;
}

void write_finish_upload(struct dispatcher *dispatcher, const char *rest)
{
    struct value_recv *upload = &dispatcher->session->value_recv;
    upload->request.value_tail.bytes = rest;
    dispatcher->requests[dispatcher->batch.count] = upload->request;
    request_queue(dispatcher, upload->reply_ctx);
    batch_flush(dispatcher);
    session_end_value_recv(dispatcher->session);
}
