/* Formats the binary protocol's replies. */
#include "memcached/protocol/binary/command.h"

struct response {
    enum binary_status status;
    uint64_t cas;
    struct span extras;
    struct span key;
    struct span value;
    uint32_t appended; /* bytes of value that the caller appends afterwards */
};

static char *put_span(char *to, struct span span)
{
    return span.length > 0 ? mempcpy(to, span.bytes, span.length) : to;
}

static inline void put_response(struct output *output, struct reply_ctx reply_ctx,
                                struct response response)
{
    const uint32_t length = response.extras.length + response.key.length + response.value.length;
    const struct binary_header header = {
        .magic = BINARY_RESPONSE_MAGIC,
        .opcode = (uint8_t)reply_ctx.flags,
        .key_length = htobe16((uint16_t)response.key.length),
        .extras_length = (uint8_t)response.extras.length,
        .status = htobe16((uint16_t)response.status),
        .body_length = htobe32(length + response.appended),
        .opaque = reply_ctx.binary_opaque,
        .cas = htobe64(response.cas),
    };
    char *to = output_reserve(output, sizeof header + length);
    if (to == NULL)
        return;
    to = mempcpy(to, &header, sizeof header);
    to = put_span(to, response.extras);
    to = put_span(to, response.key);
    output_commit(output, put_span(to, response.value));
}

static const char *status_message(enum binary_status status)
{
    switch (status) {
    case BINARY_STATUS_NOT_FOUND:
        return "Not found";
    case BINARY_STATUS_EXISTS:
        return "Data exists for key.";
    case BINARY_STATUS_TOO_LARGE:
        return "Too large.";
    case BINARY_STATUS_INVALID:
        return "Invalid arguments";
    case BINARY_STATUS_NOT_STORED:
        return "Not stored.";
    case BINARY_STATUS_NOT_NUMERIC:
        return "Non-numeric server-side value for incr or decr";
    case BINARY_STATUS_DENIED:
        return "Auth failure.";
    case BINARY_STATUS_NO_MEMORY:
        return "Out of memory";
    default:
        return "Unknown command";
    }
}

enum parse_status binary_out_status(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                                    enum binary_status status, struct span value)
{
    batch_flush(dispatcher);
    if (status != BINARY_STATUS_SUCCESS || !(reply_ctx.flags & BINARY_QUIET))
        put_response(&dispatcher->output, reply_ctx,
                     (struct response){.status = status, .value = value});
    return PARSE_OK;
}

enum parse_status binary_out_success(struct dispatcher *dispatcher, struct reply_ctx reply_ctx)
{
    return binary_out_status(dispatcher, reply_ctx, BINARY_STATUS_SUCCESS, (struct span){0});
}

enum parse_status binary_out_error(struct dispatcher *dispatcher, const struct packet *packet,
                                   enum binary_status status)
{
    dispatcher->session->swallow = packet->value_length;
    return binary_out_status(dispatcher, packet->reply_ctx, status,
                             span_of_string(status_message(status)));
}

void binary_put_pair(struct output *output, struct reply_ctx reply_ctx, struct span key,
                     struct span value)
{
    put_response(output, reply_ctx, (struct response){.key = key, .value = value});
}

static enum binary_status status_of(enum op op, enum status status)
{
    switch (status) {
    case STATUS_NOT_FOUND:
        return BINARY_STATUS_NOT_FOUND;
    case STATUS_EXISTS:
        return BINARY_STATUS_EXISTS;
    case STATUS_NOT_STORED:
        if (op == OP_ADD)
            return BINARY_STATUS_EXISTS;
        return op == OP_REPLACE ? BINARY_STATUS_NOT_FOUND : BINARY_STATUS_NOT_STORED;
    case STATUS_NOT_NUMERIC:
        return BINARY_STATUS_NOT_NUMERIC;
    case STATUS_TOO_LARGE:
        return BINARY_STATUS_TOO_LARGE;
    case STATUS_UNREACHABLE:
    case STATUS_UNSURE:
        return BINARY_STATUS_TEMPORARY_FAILURE;
    default:
        return BINARY_STATUS_NO_MEMORY;
    }
}

static struct span echoed_key(const struct request *request, struct reply_ctx reply_ctx)
{
    return (struct span){request->key, reply_ctx.flags & BINARY_WITH_KEY ? request->key_length : 0};
}

static void put_failure(struct output *output, const struct request *request,
                        struct reply_ctx reply_ctx, enum status status)
{
    struct response response = {.status = status_of(request->op, status)};
    if (request->op == OP_GET && status == STATUS_NOT_FOUND) {
        if (reply_ctx.flags & BINARY_QUIET)
            return;
        response.key = echoed_key(request, reply_ctx);
    }
    if (response.status == BINARY_STATUS_TEMPORARY_FAILURE)
        response.value =
            span_of_string(status == STATUS_UNSURE ? MESSAGE_UNSURE : MESSAGE_UNREACHABLE);
    else if (response.key.length == 0)
        response.value = span_of_string(status_message(response.status));
    put_response(output, reply_ctx, response);
}

static void put_hit(struct output *output, const struct request *request,
                    struct reply_ctx reply_ctx, const struct result *result)
{
    const uint32_t client_flags = htobe32(result->client_flags);
    const bool with_value = (request->flags & REQ_VALUE) != 0;
    const struct response response = {
        .cas = result->cas,
        .extras = {(const char *)&client_flags, sizeof client_flags},
        .key = echoed_key(request, reply_ctx),
        .appended = with_value ? result->length : 0,
    };
    put_response(output, reply_ctx, response);
    if (with_value)
        output_value(output, result);
}

static void put_success(struct output *output, enum op op, struct reply_ctx reply_ctx,
                        const struct result *result)
{
    const uint64_t number = op_is_arith(op) ? htobe64(result->number) : 0;
    const struct response response = {
        .cas = op == OP_DELETE ? 0 : result->cas,
        .value = {(const char *)&number, op_is_arith(op) ? sizeof number : 0},
    };
    put_response(output, reply_ctx, response);
}

void binary_reply(struct output *output, const struct request *request,
                  const struct reply_ctx *reply_ctx, const struct result *result)
{
    if (result->status != STATUS_OK)
        put_failure(output, request, *reply_ctx, result->status);
    else if (request->op == OP_GET || request->op == OP_TOUCH)
        put_hit(output, request, *reply_ctx, result);
    else if (!(reply_ctx->flags & BINARY_QUIET))
        put_success(output, request->op, *reply_ctx, result);
}
