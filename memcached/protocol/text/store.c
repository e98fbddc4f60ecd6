/* The commands that send a value: set, add, replace, append, prepend and cas. */
#include "memcached/protocol/text/command.h"
#include "memcached/protocol/value_recv.h"

enum argument {
    ARGUMENT_KEY,
    ARGUMENT_FLAGS,
    ARGUMENT_TTL,
    ARGUMENT_LENGTH,
    ARGUMENT_CAS,
};

bool text_parse_length(struct span token, uint32_t *length)
{
    return token_to_i32(token, (int32_t *)length) && *length <= INT32_MAX - LINE_END_BYTES;
}

static bool read_arguments(const struct text_line *line, struct request *write, uint32_t *length)
{
    const struct span *arguments = line->arguments;
    write->flags = line->command->request_flags;
    return arguments[ARGUMENT_KEY].length <= KEY_MAX_BYTES &&
           token_to_u32(arguments[ARGUMENT_FLAGS], &write->client_flags) &&
           token_to_i32(arguments[ARGUMENT_TTL], &write->ttl) &&
           text_parse_length(arguments[ARGUMENT_LENGTH], length) &&
           (!(write->flags & REQ_CAS) || token_to_u64(arguments[ARGUMENT_CAS], &write->cas));
}

/* Takes `length` bytes and a line end off the input. False, after an error reply, if the line end
 * is missing. */
static bool take_value(struct dispatcher *dispatcher, uint32_t length, struct reply_ctx reply_ctx)
{
    const char *end = dispatcher->input + length;
    dispatcher->input = end + LINE_END_BYTES;
    if (end[0] == '\r' && end[1] == '\n')
        return true;
    counters_add(dispatcher->session->counters, COUNTER_CMD_SET, 1);
    text_out_string(dispatcher, reply_ctx, TEXT_BAD_CHUNK);
    return false;
}

enum parse_status text_swallow_value(struct dispatcher *dispatcher, uint32_t length)
{
    dispatcher->session->swallow = (size_t)length + LINE_END_BYTES;
    return PARSE_OK;
}

enum parse_status text_read_value(struct dispatcher *dispatcher, const struct text_line *line,
                                  struct request *write, struct reply_ctx reply_ctx,
                                  uint32_t length)
{
    if (!text_check_access(dispatcher, write, reply_ctx))
        return text_swallow_value(dispatcher, length);
    switch (value_recv_begin(dispatcher, write, reply_ctx, length)) {
    case RECV_IN_BUFFER:
        break;
    case RECV_INTO_PAGES:
        return PARSE_OK;
    case RECV_NEEDS_MEMORY:
        return text_rewind(dispatcher, line, PARSE_NEEDS_MEMORY);
    case RECV_REFUSED:
        return text_swallow_value(dispatcher, length);
    }
    if (dispatcher_available(dispatcher) < length + LINE_END_BYTES)
        return text_rewind(dispatcher, line, PARSE_NEEDS_INPUT);
    write->value_tail = (struct span){dispatcher->input, length};
    if (take_value(dispatcher, length, reply_ctx))
        request_queue(dispatcher, reply_ctx);
    return PARSE_OK;
}

enum parse_status text_store(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct request *write =
        request_begin(dispatcher, line->command->op, line->arguments[ARGUMENT_KEY]);
    uint32_t length;
    if (!read_arguments(line, write, &length))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_FORMAT);
    if (write->flags & REQ_CAS)
        request_require_cas(dispatcher, write, write->cas);
    struct reply_ctx reply_ctx = line->reply_ctx;
    reply_ctx.unlink_on_error = write->op == OP_SET && !(write->flags & REQ_CAS);
    return text_read_value(dispatcher, line, write, reply_ctx, length);
}

enum parse_status text_continue_value(struct dispatcher *dispatcher)
{
    if (!value_recv_fill(dispatcher, LINE_END_BYTES))
        return PARSE_NEEDS_INPUT;
    const struct value_recv *recv = &dispatcher->session->value_recv;
    const char *tail = dispatcher->input;
    if (take_value(dispatcher, recv->request.value_tail.length, recv->reply_ctx))
        value_recv_finish(dispatcher, tail);
    else
        session_end_value_recv(dispatcher->session);
    return PARSE_OK;
}
