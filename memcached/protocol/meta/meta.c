/* Turns each meta command into a request. */
#include "memcached/protocol/meta/meta.h"

#define BAD_FLAG "CLIENT_ERROR invalid or duplicate flag\r\n"
#define LONG_OPAQUE "CLIENT_ERROR opaque token too long\r\n"

enum {
    WORDS_AFTER_KEY_MAX = 17
};

static enum parse_status say(struct dispatcher *dispatcher, const char *reply)
{
    return text_say(dispatcher, (struct reply_ctx){0}, reply);
}

static bool has_too_many_words(struct span words)
{
    if (words.length <= 2 * WORDS_AFTER_KEY_MAX)
        return false;
    for (unsigned i = 0; i < WORDS_AFTER_KEY_MAX; i++)
        token_next(&words);
    return words.length > 0;
}

/* Takes the key off `words`. NULL if the line had to be refused. */
static struct request *draft(struct dispatcher *dispatcher, enum op op, struct span *words)
{
    const struct span key = token_next(words);
    if (key.length > KEY_MAX_BYTES)
        say(dispatcher, TEXT_BAD_FORMAT);
    else if (has_too_many_words(*words))
        say(dispatcher, op == OP_GET ? "CLIENT_ERROR options flags are too long\r\n"
                                     : "CLIENT_ERROR options flags too long\r\n");
    else
        return request_begin(dispatcher, op, key);
    return NULL;
}

static void ask_if(const struct meta_flags *flags, char letter, enum request_flag ask)
{
    flags->request->flags |= meta_has(flags, letter) ? (uint16_t)ask : 0;
}

/* False if the request had to be refused. */
static bool approve(struct dispatcher *dispatcher, const struct meta_flags *flags)
{
    if (flags->opaque_is_too_long) {
        say(dispatcher, LONG_OPAQUE);
        return false;
    }
    return text_permit(dispatcher, flags->request, flags->reply_ctx);
}

static enum parse_status submit(struct dispatcher *dispatcher, const struct meta_flags *flags)
{
    if (approve(dispatcher, flags))
        request_queue(dispatcher, flags->reply_ctx);
    return PARSE_OK;
}

enum parse_status meta_get(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *request = draft(dispatcher, OP_GET, &words);
    if (request == NULL)
        return PARSE_OK;
    struct meta_flags flags;
    const char *error = meta_read_flags(dispatcher, request, words, &flags);
    if (error != NULL)
        return say(dispatcher, error);

    request->flags |= REQ_TOKEN | REQ_DETAILS;
    ask_if(&flags, 'b', REQ_BASE64);
    ask_if(&flags, 'v', REQ_VALUE);
    ask_if(&flags, 'u', REQ_NO_BUMP);
    ask_if(&flags, 'T', REQ_TOUCH);
    ask_if(&flags, 'N', REQ_VIVIFY);
    ask_if(&flags, 'R', REQ_RECACHE);
    if (!approve(dispatcher, &flags))
        return PARSE_OK;
    if (!reserve_reply(dispatcher, request))
        return text_put_back(dispatcher, line, PARSE_NEEDS_MEMORY);
    request_queue(dispatcher, flags.reply_ctx);
    return PARSE_OK;
}

static bool choose_write(struct request *write, char mode)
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
                                    struct span words, struct meta_flags *flags)
{
    write->ttl = 0;
    write->client_flags = 0;
    const char *error = meta_read_flags(dispatcher, write, words, flags);
    if (error != NULL)
        return error;
    if (!choose_write(write, flags->mode))
        return "CLIENT_ERROR invalid mode for ms M token\r\n";

    ask_if(flags, 'b', REQ_BASE64);
    const bool replaces = write->op == OP_SET || write->op == OP_REPLACE;
    if (meta_has(flags, 'C') && (replaces || (write->op != OP_ADD && write->cas != 0))) {
        ask_if(flags, 'I', REQ_INVALIDATE);
        request_require_cas(dispatcher, write, write->cas);
    }
    return flags->opaque_is_too_long ? LONG_OPAQUE : NULL;
}

enum parse_status meta_set(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *write = draft(dispatcher, OP_SET, &words);
    if (write == NULL)
        return PARSE_OK;
    uint32_t length;
    if (!text_read_length(token_next(&words), &length))
        return say(dispatcher, TEXT_BAD_FORMAT);

    struct meta_flags flags;
    const char *error = read_write_flags(dispatcher, write, words, &flags);
    if (error != NULL) {
        say(dispatcher, error);
        return text_skip_data(dispatcher, length);
    }
    flags.reply_ctx.displaces = true;
    return text_receive(dispatcher, line, write, flags.reply_ctx, length);
}

enum parse_status meta_delete(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *request = draft(dispatcher, OP_DELETE, &words);
    if (request == NULL)
        return PARSE_OK;
    struct meta_flags flags;
    if (meta_read_flags(dispatcher, request, words, &flags) != NULL)
        return say(dispatcher, BAD_FLAG);

    ask_if(&flags, 'I', REQ_INVALIDATE);
    ask_if(&flags, 'T', REQ_TOUCH);
    if (meta_has(&flags, 'C'))
        request_require_cas(dispatcher, request, request->cas);
    return submit(dispatcher, &flags);
}

enum parse_status meta_count(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *request = draft(dispatcher, OP_INCR, &words);
    if (request == NULL)
        return PARSE_OK;
    request->delta = 1;
    request->initial = 0;
    struct meta_flags flags;
    if (meta_read_flags(dispatcher, request, words, &flags) != NULL)
        return say(dispatcher, BAD_FLAG);

    if (flags.mode == 'D' || flags.mode == '-')
        request->op = OP_DECR;
    else if (flags.mode != 'I' && flags.mode != '+' && flags.mode != '\0')
        return say(dispatcher, "CLIENT_ERROR invalid mode for ma M token\r\n");
    ask_if(&flags, 'T', REQ_TOUCH);
    ask_if(&flags, 'N', REQ_VIVIFY);
    if (meta_has(&flags, 'C') && request->cas != 0)
        request_require_cas(dispatcher, request, request->cas);
    return submit(dispatcher, &flags);
}

enum parse_status meta_inspect(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct span words = line->rest;
    const struct span key = token_next(&words);
    if (key.length == 0 || key.length > KEY_MAX_BYTES)
        return say(dispatcher, TEXT_BAD_FORMAT);

    /* Its only flag is b, and only straight after the key. */
    struct span flag = token_next(&words);
    if (!token_is(flag, "b"))
        flag.length = 0;
    struct request *request = request_begin(dispatcher, OP_DEBUG, key);
    struct meta_flags flags;
    if (meta_read_flags(dispatcher, request, flag, &flags) != NULL)
        return say(dispatcher, TEXT_BAD_FORMAT);
    ask_if(&flags, 'b', REQ_BASE64);
    return submit(dispatcher, &flags);
}

enum parse_status meta_nothing(struct dispatcher *dispatcher, const struct text_line *line)
{
    (void)line;
    return say(dispatcher, "MN\r\n");
}
