/* The binary commands that name a key. */
#include "memcached/protocol/access.h"
#include "memcached/protocol/binary/command.h"
#include "memcached/protocol/value_recv.h"

/* Offsets of the fields in the extras. */
enum {
    STORE_FLAGS = 0,
    STORE_TTL = 4,
    ARITH_DELTA = 0,
    ARITH_INITIAL = 8,
    ARITH_TTL = 16,
};

#define DO_NOT_CREATE UINT32_MAX

static uint64_t read_u64(const char *bytes)
{
    uint64_t number;
    memcpy(&number, bytes, sizeof number);
    return be64toh(number);
}

static enum parse_status swallow_value(struct dispatcher *dispatcher, const struct packet *packet)
{
    dispatcher->session->swallow = packet->value_length;
    return PARSE_OK;
}

/* NULL, after an error reply, if the session's role forbids the request. */
static struct request *begin_request(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = request_begin(dispatcher, packet->command->op, packet->key);
    request->flags = packet->command->request_flags;
    const char *refusal = access_check(dispatcher, request);
    if (refusal == NULL)
        return request;
    binary_out_status(dispatcher, packet->reply_ctx, BINARY_STATUS_DENIED, span_of_string(refusal));
    swallow_value(dispatcher, packet);
    return NULL;
}

enum parse_status binary_get(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = begin_request(dispatcher, packet);
    if (request == NULL)
        return PARSE_OK;
    if (request->flags & REQ_TOUCH)
        request->ttl = binary_read_ttl(packet->extras.bytes);
    if (!reserve_reply(dispatcher, request))
        return binary_rewind(dispatcher, packet, PARSE_NEEDS_MEMORY);
    request_queue(dispatcher, packet->reply_ctx);
    return PARSE_OK;
}

enum parse_status binary_delete(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = begin_request(dispatcher, packet);
    if (request == NULL)
        return PARSE_OK;
    if (packet->cas != 0)
        request_require_cas(dispatcher, request, packet->cas);
    request_queue(dispatcher, packet->reply_ctx);
    return PARSE_OK;
}

enum parse_status binary_arith(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = begin_request(dispatcher, packet);
    if (request == NULL)
        return PARSE_OK;
    const char *extras = packet->extras.bytes;
    request->delta = read_u64(extras + ARITH_DELTA);
    request->initial = read_u64(extras + ARITH_INITIAL);
    request->vivify_ttl = binary_read_ttl(extras + ARITH_TTL);
    if (binary_read_u32(extras + ARITH_TTL) != DO_NOT_CREATE)
        request->flags |= REQ_VIVIFY;
    if (packet->cas != 0)
        request_require_cas(dispatcher, request, packet->cas);
    request_queue(dispatcher, packet->reply_ctx);
    return PARSE_OK;
}

static void read_write_fields(const struct dispatcher *dispatcher, const struct packet *packet,
                              struct request *write)
{
    const bool has_extras = packet->extras.length > 0;
    write->client_flags = has_extras ? binary_read_u32(packet->extras.bytes + STORE_FLAGS) : 0;
    write->ttl = has_extras ? binary_read_ttl(packet->extras.bytes + STORE_TTL) : 0;
    if (packet->cas == 0 || dispatcher->settings->cas_disabled)
        return;
    /* With a cas number, add and replace are the same as set. */
    if (has_extras)
        write->op = OP_SET;
    request_require_cas(dispatcher, write, packet->cas);
}

enum parse_status binary_store(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *write = begin_request(dispatcher, packet);
    if (write == NULL)
        return PARSE_OK;
    struct reply_ctx reply_ctx = packet->reply_ctx;
    reply_ctx.unlink_on_error = write->op == OP_SET;
    read_write_fields(dispatcher, packet, write);

    const uint32_t length = packet->value_length;
    switch (value_recv_begin(dispatcher, write, reply_ctx, length)) {
    case RECV_IN_BUFFER:
        break;
    case RECV_INTO_PAGES:
        return PARSE_OK;
    case RECV_NEEDS_MEMORY:
        return binary_rewind(dispatcher, packet, PARSE_NEEDS_MEMORY);
    case RECV_REFUSED:
        return swallow_value(dispatcher, packet);
    }
    if (dispatcher_available(dispatcher) < length)
        return binary_rewind(dispatcher, packet, PARSE_NEEDS_INPUT);
    write->value_tail = (struct span){dispatcher->input, length};
    dispatcher->input += length;
    request_queue(dispatcher, reply_ctx);
    return PARSE_OK;
}

enum parse_status binary_continue_value(struct dispatcher *dispatcher)
{
    if (!value_recv_fill(dispatcher, 0))
        return PARSE_NEEDS_INPUT;
    const char *tail = dispatcher->input;
    dispatcher->input += dispatcher->session->value_recv.request.value_tail.length;
    value_recv_finish(dispatcher, tail);
    return PARSE_OK;
}
