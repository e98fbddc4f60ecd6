/* Turns each meta command into a request. */
#include "memcached/protocol/meta/meta.h"

#define BAD_FLAG "CLIENT_ERROR invalid or duplicate flag\r\n"
#define LONG_OPAQUE "CLIENT_ERROR opaque token too long\r\n"

enum {
    TOKENS_AFTER_KEY_MAX = 17
};

static enum parse_status out_string(struct dispatcher *dispatcher, const char *reply)
{
    return text_out_string(dispatcher, (struct reply_ctx){0}, reply);
}

static bool has_too_many_tokens(struct span tokens)
{
    if (tokens.length <= 2 * TOKENS_AFTER_KEY_MAX)
        return false;
    for (unsigned i = 0; i < TOKENS_AFTER_KEY_MAX; i++)
        token_next(&tokens);
    return tokens.length > 0;
}

/* Takes the key off `tokens`. NULL, after an error reply, if the key or the line is too long. */
static struct request *begin_request(struct dispatcher *dispatcher, enum op op, struct span *tokens)
{
    const struct span key = token_next(tokens);
    if (key.length > KEY_MAX_BYTES)
        out_string(dispatcher, TEXT_BAD_FORMAT);
    else if (has_too_many_tokens(*tokens))
        out_string(dispatcher, op == OP_GET ? "CLIENT_ERROR options flags are too long\r\n"
                                            : "CLIENT_ERROR options flags too long\r\n");
    else
        return request_begin(dispatcher, op, key);
    return NULL;
}

/* Sets the request's flag if the line has that letter. */
static void map_flag(const struct meta_flags *flags, char letter, enum request_flag request_flag)
{
    flags->request->flags |= meta_has(flags, letter) ? (uint16_t)request_flag : 0;
}

/* False, after an error reply, if the request may not run. */
static bool check_request(struct dispatcher *dispatcher, const struct meta_flags *flags)
{
    if (flags->opaque_is_too_long) {
        out_string(dispatcher, LONG_OPAQUE);
        return false;
    }
    return text_check_access(dispatcher, flags->request, flags->reply_ctx);
}

static enum parse_status check_and_queue(struct dispatcher *dispatcher,
                                         const struct meta_flags *flags)
{
    if (check_request(dispatcher, flags))
        request_queue(dispatcher, flags->reply_ctx);
    return PARSE_OK;
}

enum parse_status meta_get(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span tokens = line->rest;
    struct request *request = begin_request(dispatcher, OP_GET, &tokens);
    if (request == NULL)
        return PARSE_OK;
    struct meta_flags flags;
    const char *error = meta_read_flags(dispatcher, request, tokens, &flags);
    if (error != NULL)
        return out_string(dispatcher, error);

    request->flags |= REQ_TOKEN | REQ_DETAILS;
    map_flag(&flags, 'b', REQ_BASE64);
    map_flag(&flags, 'v', REQ_VALUE);
    map_flag(&flags, 'u', REQ_NO_BUMP);
    map_flag(&flags, 'T', REQ_TOUCH);
    map_flag(&flags, 'N', REQ_VIVIFY);
    map_flag(&flags, 'R', REQ_RECACHE);
    if (meta_has(&flags, 'C'))
        flags.reply_ctx.flags |= META_VALUE_IF_CHANGED;
    if (!check_request(dispatcher, &flags))
        return PARSE_OK;
    if (!reserve_reply(dispatcher, request))
        return text_rewind(dispatcher, line, PARSE_NEEDS_MEMORY);
    request_queue(dispatcher, flags.reply_ctx);
    return PARSE_OK;
}

static bool set_write_op(struct request *write, char mode)
{
    switch (mode) {
    case 'E':
        write->op = OP_ADD;
        return true;
    case 'A':
        write->op = OP_APPEND;
        return true;
    case 'P':
        write->op = OP_PREPEND;
        return true;
    case 'R':
        write->op = OP_REPLACE;
        return true;
    default:
        return mode == 'S' || mode == '\0';
    }
}

static const char *read_write_flags(struct dispatcher *dispatcher, struct request *write,
                                    struct span tokens, struct meta_flags *flags)
{
    write->ttl = 0;
    write->client_flags = 0;
    const char *error = meta_read_flags(dispatcher, write, tokens, flags);
    if (error != NULL)
        return error;
    if (!set_write_op(write, flags->mode))
        return "CLIENT_ERROR invalid mode for ms M token\r\n";

    map_flag(flags, 'b', REQ_BASE64);
    if (write->op == OP_APPEND || write->op == OP_PREPEND)
        map_flag(flags, 'N', REQ_VIVIFY);
    const bool replaces = write->op == OP_SET || write->op == OP_REPLACE;
    if (meta_has(flags, 'C') && (replaces || (write->op != OP_ADD && write->cas != 0))) {
        map_flag(flags, 'I', REQ_INVALIDATE);
        request_require_cas(dispatcher, write, write->cas);
    }
    return flags->opaque_is_too_long ? LONG_OPAQUE : NULL;
}

enum parse_status meta_set(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span tokens = line->rest;
    struct request *write = begin_request(dispatcher, OP_SET, &tokens);
    if (write == NULL)
        return PARSE_OK;
    uint32_t length;
    if (!text_parse_length(token_next(&tokens), &length))
        return out_string(dispatcher, TEXT_BAD_FORMAT);

    struct meta_flags flags;
    const char *error = read_write_flags(dispatcher, write, tokens, &flags);
    if (error != NULL) {
        out_string(dispatcher, error);
        return text_swallow_value(dispatcher, length);
    }
    flags.reply_ctx.unlink_on_error = true;
    return text_read_value(dispatcher, line, write, flags.reply_ctx, length);
}

enum parse_status meta_delete(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span tokens = line->rest;
    struct request *request = begin_request(dispatcher, OP_DELETE, &tokens);
    if (request == NULL)
        return PARSE_OK;
    request->client_flags = 0;
    request->value_tail = (struct span){"", 0};
    struct meta_flags flags;
    if (meta_read_flags(dispatcher, request, tokens, &flags) != NULL)
        return out_string(dispatcher, BAD_FLAG);

    request->flags |= REQ_DETAILS;
    map_flag(&flags, 'I', REQ_INVALIDATE);
    map_flag(&flags, 'x', REQ_EMPTY);
    map_flag(&flags, 'T', REQ_TOUCH);
    if (meta_has(&flags, 'C'))
        request_require_cas(dispatcher, request, request->cas);
    return check_and_queue(dispatcher, &flags);
}

enum parse_status meta_arith(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span tokens = line->rest;
    struct request *request = begin_request(dispatcher, OP_INCR, &tokens);
    if (request == NULL)
        return PARSE_OK;
    request->delta = 1;
    request->initial = 0;
    struct meta_flags flags;
    if (meta_read_flags(dispatcher, request, tokens, &flags) != NULL)
        return out_string(dispatcher, BAD_FLAG);

    if (flags.mode == 'D' || flags.mode == '-')
        request->op = OP_DECR;
    else if (flags.mode != 'I' && flags.mode != '+' && flags.mode != '\0')
        return out_string(dispatcher, "CLIENT_ERROR invalid mode for ma M token\r\n");
    map_flag(&flags, 'T', REQ_TOUCH);
    map_flag(&flags, 'N', REQ_VIVIFY);
    if (meta_has(&flags, 'C') && request->cas != 0)
        request_require_cas(dispatcher, request, request->cas);
    return check_and_queue(dispatcher, &flags);
}

enum parse_status meta_debug(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span tokens = line->rest;
    const struct span key = token_next(&tokens);
    if (key.length == 0 || key.length > KEY_MAX_BYTES)
        return out_string(dispatcher, TEXT_BAD_FORMAT);

    /* Its only flag is b, and only straight after the key. */
    struct span flag = token_next(&tokens);
    if (!token_is(flag, "b"))
        flag.length = 0;
    struct request *request = request_begin(dispatcher, OP_DEBUG, key);
    struct meta_flags flags;
    if (meta_read_flags(dispatcher, request, flag, &flags) != NULL)
        return out_string(dispatcher, TEXT_BAD_FORMAT);
    map_flag(&flags, 'b', REQ_BASE64);
    return check_and_queue(dispatcher, &flags);
}

enum parse_status meta_noop(struct dispatcher *dispatcher, const struct text_line *line)
{
    (void)line;
    return out_string(dispatcher, "MN\r\n");
}
