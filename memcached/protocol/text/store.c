/* The commands that bring a value: set, add, replace, append, prepend and cas. */
#include "memcached/protocol/text/command.h"
#include "memcached/protocol/value_recv.h"

enum argument {
    ARGUMENT_KEY,
    ARGUMENT_FLAGS,
    ARGUMENT_TTL,
    ARGUMENT_LENGTH,
    ARGUMENT_CAS,
};

bool text_read_length(struct span word, uint32_t *length)
{
    return token_to_i32(word, (int32_t *)length) && *length <= INT32_MAX - LINE_END_BYTES;
}

static bool read_arguments(const struct text_line *line, struct request *write, uint32_t *length)
{
    const struct span *arguments = line->arguments;
    write->flags = line->command->flags;
    return arguments[ARGUMENT_KEY].length <= KEY_MAX_BYTES &&
           token_to_u32(arguments[ARGUMENT_FLAGS], &write->client_flags) &&
           token_to_i32(arguments[ARGUMENT_TTL], &write->ttl) &&
           text_read_length(arguments[ARGUMENT_LENGTH], length) &&
           (!(write->flags & REQ_CAS) || token_to_u64(arguments[ARGUMENT_CAS], &write->cas));
}

/* Takes `length` bytes and a line end off the input. If that is no line end, it replies. */
static bool take_data(struct dispatcher *dispatcher, uint32_t length, struct reply_ctx reply_ctx)
{
    const char *end = dispatcher->input + length;
    dispatcher->input = end + LINE_END_BYTES;
    if (end[0] == '\r' && end[1] == '\n')
        return true;
    counters_add(dispatcher->session->counters, COUNTER_CMD_SET, 1);
    text_say(dispatcher, reply_ctx, TEXT_BAD_CHUNK);
    return false;
}

enum parse_status text_skip_data(struct dispatcher *dispatcher, uint32_t length)
{
    dispatcher->session->swallow = (size_t)length + LINE_END_BYTES;
    return PARSE_OK;
}

enum parse_status text_receive(struct dispatcher *dispatcher, const struct text_line *line,
                               struct request *write, struct reply_ctx reply_ctx, uint32_t length)
{
    if (!text_permit(dispatcher, write, reply_ctx))
        return text_skip_data(dispatcher, length);
    switch (write_prepare(dispatcher, write, reply_ctx, length)) {
    case WRITE_IS_SMALL:
        break;
    case WRITE_IS_UPLOADING:
        return PARSE_OK;
    case WRITE_NEEDS_MEMORY:
        return text_put_back(dispatcher, line, PARSE_NEEDS_MEMORY);
    case WRITE_WAS_REFUSED:
        return text_skip_data(dispatcher, length);
    }
    if (dispatcher_available(dispatcher) < length + LINE_END_BYTES)
        return text_put_back(dispatcher, line, PARSE_NEEDS_INPUT);
    write->value_tail = (struct span){dispatcher->input, length};
    if (take_data(dispatcher, length, reply_ctx))
        request_queue(dispatcher, reply_ctx);
    return PARSE_OK;
}

enum parse_status text_store(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct request *write =
        request_begin(dispatcher, line->command->op, line->arguments[ARGUMENT_KEY]);
    uint32_t length;
    if (!read_arguments(line, write, &length))
        return text_say(dispatcher, line->reply_ctx, TEXT_BAD_FORMAT);
    if (write->flags & REQ_CAS)
        request_require_cas(dispatcher, write, write->cas);
    struct reply_ctx reply_ctx = line->reply_ctx;
    reply_ctx.displaces = write->op == OP_SET && !(write->flags & REQ_CAS);
    return text_receive(dispatcher, line, write, reply_ctx, length);
}

enum parse_status text_continue_upload(struct dispatcher *dispatcher)
{
    if (!write_fill_upload(dispatcher, LINE_END_BYTES))
        return PARSE_NEEDS_INPUT;
    const struct value_recv *upload = &dispatcher->session->value_recv;
    const char *rest = dispatcher->input;
    if (take_data(dispatcher, upload->request.value_tail.length, upload->reply_ctx))
        write_finish_upload(dispatcher, rest);
    else
        session_end_value_recv(dispatcher->session);
    return PARSE_OK;
}
