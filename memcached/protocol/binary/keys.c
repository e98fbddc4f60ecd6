/* The binary commands that name a key. */
#include "memcached/protocol/access.h"
#include "memcached/protocol/binary/command.h"
#include "memcached/protocol/value_recv.h"

/* Where things lie in the extras. */
enum {
    STORE_FLAGS = 0,
    STORE_TTL = 4,
    COUNT_DELTA = 0,
    COUNT_INITIAL = 8,
    COUNT_TTL = 16,
};

#define DO_NOT_CREATE UINT32_MAX

static uint64_t read_u64(const char *bytes)
{
    uint64_t number;
    memcpy(&number, bytes, sizeof number);
    return be64toh(number);
}

static enum parse_status skip_value(struct dispatcher *dispatcher, const struct packet *packet)
{
    dispatcher->session->swallow = packet->value_length;
    return PARSE_OK;
}

static enum parse_status put_back(struct dispatcher *dispatcher, const struct packet *packet,
                                  enum parse_status step)
{
    dispatcher->input = packet->start;
    return step;
}

/* NULL if the packet had to be refused. */
static struct request *draft(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = request_begin(dispatcher, packet->command->op, packet->key);
    request->flags = packet->command->flags;
    const char *refusal = access_refusal(dispatcher, request);
    if (refusal == NULL)
        return request;
    binary_say(dispatcher, packet->reply_ctx, BINARY_STATUS_DENIED, binary_text(refusal));
    skip_value(dispatcher, packet);
    return NULL;
}

enum parse_status binary_get(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = draft(dispatcher, packet);
    if (request == NULL)
        return PARSE_OK;
    if (request->flags & REQ_TOUCH)
        request->ttl = binary_read_ttl(packet->extras.bytes);
    if (!reserve_reply(dispatcher, request))
        return put_back(dispatcher, packet, PARSE_NEEDS_MEMORY);
    request_queue(dispatcher, packet->reply_ctx);
    return PARSE_OK;
}

enum parse_status binary_delete(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = draft(dispatcher, packet);
    if (request == NULL)
        return PARSE_OK;
    if (packet->cas != 0)
        request_require_cas(dispatcher, request, packet->cas);
    request_queue(dispatcher, packet->reply_ctx);
    return PARSE_OK;
}

enum parse_status binary_count(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *request = draft(dispatcher, packet);
    if (request == NULL)
        return PARSE_OK;
    const char *extras = packet->extras.bytes;
    request->delta = read_u64(extras + COUNT_DELTA);
    request->initial = read_u64(extras + COUNT_INITIAL);
    request->vivify_ttl = binary_read_ttl(extras + COUNT_TTL);
    if (binary_read_u32(extras + COUNT_TTL) != DO_NOT_CREATE)
        request->flags |= REQ_VIVIFY;
    if (packet->cas != 0)
        request_require_cas(dispatcher, request, packet->cas);
    request_queue(dispatcher, packet->reply_ctx);
    return PARSE_OK;
}

static void describe_write(const struct dispatcher *dispatcher, const struct packet *packet,
                           struct request *write)
{
    const bool is_whole = packet->extras.length > 0;
    write->client_flags = is_whole ? binary_read_u32(packet->extras.bytes + STORE_FLAGS) : 0;
    write->ttl = is_whole ? binary_read_ttl(packet->extras.bytes + STORE_TTL) : 0;
    if (packet->cas == 0 || dispatcher->settings->cas_disabled)
        return;
    /* With a cas number, add and replace are the same as set. */
    if (is_whole)
        write->op = OP_SET;
    request_require_cas(dispatcher, write, packet->cas);
}

enum parse_status binary_store(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct request *write = draft(dispatcher, packet);
    if (write == NULL)
        return PARSE_OK;
    struct reply_ctx reply_ctx = packet->reply_ctx;
    reply_ctx.displaces = write->op == OP_SET;
    describe_write(dispatcher, packet, write);

    const uint32_t length = packet->value_length;
    switch (write_prepare(dispatcher, write, reply_ctx, length)) {
    case WRITE_IS_SMALL:
        break;
    case WRITE_IS_UPLOADING:
        return PARSE_OK;
    case WRITE_NEEDS_MEMORY:
        return put_back(dispatcher, packet, PARSE_NEEDS_MEMORY);
    case WRITE_WAS_REFUSED:
        return skip_value(dispatcher, packet);
    }
    if (dispatcher_available(dispatcher) < length)
        return put_back(dispatcher, packet, PARSE_NEEDS_INPUT);
    write->value_tail = (struct span){dispatcher->input, length};
    dispatcher->input += length;
    request_queue(dispatcher, reply_ctx);
    return PARSE_OK;
}

enum parse_status binary_continue_upload(struct dispatcher *dispatcher)
{
    if (!write_fill_upload(dispatcher, 0))
        return PARSE_NEEDS_INPUT;
    const char *rest = dispatcher->input;
    dispatcher->input += dispatcher->session->value_recv.request.value_tail.length;
    write_finish_upload(dispatcher, rest);
    return PARSE_OK;
}
