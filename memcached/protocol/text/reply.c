/* Formats the replies to the classic text commands. */
#include "base/decimal.h"
#include "memcached/protocol/text/command.h"

enum {
    VALUE_LINE_MAX = sizeof "VALUE \r\n" + KEY_MAX_BYTES + 3 * (size_t)(1 + DECIMAL_MAX_BYTES),
};

enum parse_status text_out_string(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                                  const char *reply)
{
    batch_flush(dispatcher);
    if (!(reply_ctx.flags & TEXT_FLAG_NOREPLY))
        output_text(&dispatcher->output, reply);
    return PARSE_OK;
}

void text_out_client_error(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                           const char *reason)
{
    text_out_string(dispatcher, reply_ctx, "CLIENT_ERROR ");
    text_out_string(dispatcher, reply_ctx, reason);
    text_out_string(dispatcher, reply_ctx, "\r\n");
}

static char *put_field(char *to, uint64_t number)
{
    *to = ' ';
    /* Most flags are 0. */
    if (number <= 9) {
        to[1] = (char)('0' + number);
        return to + 2;
    }
    return decimal_write(to + 1, number);
}

static void put_value(struct output *output, const struct request *request, uint32_t reply_flags,
                      const struct result *result)
{
    char *end = output_reserve(output, VALUE_LINE_MAX);
    if (end == NULL)
        return;
    end = PUT(end, "VALUE ");
    end = mempcpy(end, request->key, request->key_length);
    end = put_field(end, result->client_flags);
    end = put_field(end, result->length);
    if (reply_flags & TEXT_FLAG_WITH_CAS)
        end = put_field(end, result->cas);
    output_commit(output, PUT(end, "\r\n"));
    output_value(output, result);
    output_text(output, "\r\n");
}

static void put_number(struct output *output, uint64_t number)
{
    char *end = output_reserve(output, DECIMAL_MAX_BYTES + sizeof "\r\n");
    if (end != NULL)
        output_commit(output, PUT(decimal_write(end, number), "\r\n"));
}

const char *text_status_line(enum op op, enum status status)
{
    switch (status) {
    case STATUS_NOT_FOUND:
        return "NOT_FOUND\r\n";
    case STATUS_EXISTS:
        return "EXISTS\r\n";
    case STATUS_NOT_NUMERIC:
        return "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n";
    case STATUS_TOO_LARGE:
        return "SERVER_ERROR object too large for cache\r\n";
    case STATUS_NO_MEMORY:
        return op_is_arith(op) ? "SERVER_ERROR out of memory\r\n"
                               : "SERVER_ERROR out of memory storing object\r\n";
    case STATUS_UNREACHABLE:
        return "SERVER_ERROR " MESSAGE_UNREACHABLE "\r\n";
    case STATUS_UNSURE:
        return "SERVER_ERROR " MESSAGE_UNSURE "\r\n";
    default:
        return "NOT_STORED\r\n";
    }
}

void text_reply(struct output *output, const struct request *request,
                const struct reply_ctx *reply_ctx, const struct result *result)
{
    const enum op op = request->op;
    if (op == OP_GET) {
        if (result->status == STATUS_OK)
            put_value(output, request, reply_ctx->flags, result);
        if (reply_ctx->flags & TEXT_FLAG_LAST_KEY)
            output_text(output, "END\r\n");
        return;
    }
    if (reply_ctx->flags & TEXT_FLAG_NOREPLY)
        return;

    if (result->status != STATUS_OK)
        output_text(output, text_status_line(op, result->status));
    else if (op_is_arith(op))
        put_number(output, result->number);
    else if (op == OP_TOUCH)
        output_text(output, "TOUCHED\r\n");
    else if (op == OP_DELETE)
        output_text(output, "DELETED\r\n");
    else
        output_text(output, "STORED\r\n");
}
