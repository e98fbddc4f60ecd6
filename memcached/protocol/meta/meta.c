/* Turns each meta command into a request. */
#include "memcached/protocol/meta/meta.h"

#define BAD_FLAG "CLIENT_ERROR invalid or duplicate flag\r\n"
#define LONG_OPAQUE "CLIENT_ERROR opaque token too long\r\n"

enum {
    WORDS_AFTER_KEY_MAX = 17
};

static enum step say(struct exchange *exchange, const char *reply)
{
    return text_say(exchange, (struct note){0}, reply);
}

static bool has_too_many_words(struct span words)
{
    if (words.length <= 2 * WORDS_AFTER_KEY_MAX)
        return false;
    for (unsigned i = 0; i < WORDS_AFTER_KEY_MAX; i++)
        words_take(&words);
    return words.length > 0;
}

/* Takes the key off `words`. NULL if the line had to be refused. */
static struct request *draft(struct exchange *exchange, enum verb verb, struct span *words)
{
    const struct span key = words_take(words);
    if (key.length > KEY_MAX_BYTES)
        say(exchange, TEXT_BAD_FORMAT);
    else if (has_too_many_words(*words))
        say(exchange, verb == VERB_GET ? "CLIENT_ERROR options flags are too long\r\n"
                                       : "CLIENT_ERROR options flags too long\r\n");
    else
        return exchange_draft(exchange, verb, key);
    return NULL;
}

static void ask_if(const struct meta_flags *flags, char letter, enum ask ask)
{
    flags->request->asks |= meta_has(flags, letter) ? (uint16_t)ask : 0;
}

/* False if the request had to be refused. */
static bool approve(struct exchange *exchange, const struct meta_flags *flags)
{
    if (flags->opaque_is_too_long) {
        say(exchange, LONG_OPAQUE);
        return false;
    }
    return text_permit(exchange, flags->request, flags->note);
}

static enum step submit(struct exchange *exchange, const struct meta_flags *flags)
{
    if (approve(exchange, flags))
        exchange_submit(exchange, flags->note);
    return STEP_ONWARD;
}

enum step meta_get(struct exchange *exchange, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *request = draft(exchange, VERB_GET, &words);
    if (request == NULL)
        return STEP_ONWARD;
    struct meta_flags flags;
    const char *error = meta_read_flags(exchange, request, words, &flags);
    if (error != NULL)
        return say(exchange, error);

    request->asks |= ASK_TOKEN | ASK_DETAILS;
    ask_if(&flags, 'b', ASK_BASE64);
    ask_if(&flags, 'v', ASK_VALUE);
    ask_if(&flags, 'u', ASK_NO_BUMP);
    ask_if(&flags, 'T', ASK_TOUCH);
    ask_if(&flags, 'N', ASK_VIVIFY);
    ask_if(&flags, 'R', ASK_RECACHE);
    if (!approve(exchange, &flags))
        return STEP_ONWARD;
    if (!exchange_afford_value(exchange, request))
        return text_put_back(exchange, line, STEP_NEEDS_MEMORY);
    exchange_submit(exchange, flags.note);
    return STEP_ONWARD;
}

static bool choose_write(struct request *write, char mode)
{
    switch (mode) {
    case 'E':
        write->verb = VERB_ADD;
        return true;
    case 'A':
        write->verb = VERB_APPEND;
        return true;
    case 'P':
        write->verb = VERB_PREPEND;
        return true;
    case 'R':
        write->verb = VERB_REPLACE;
        return true;
    default:
        return mode == 'S' || mode == '\0';
    }
}

static const char *read_write_flags(struct exchange *exchange, struct request *write,
                                    struct span words, struct meta_flags *flags)
{
    write->ttl = 0;
    write->client_flags = 0;
    const char *error = meta_read_flags(exchange, write, words, flags);
    if (error != NULL)
        return error;
    if (!choose_write(write, flags->mode))
        return "CLIENT_ERROR invalid mode for ms M token\r\n";

    ask_if(flags, 'b', ASK_BASE64);
    const bool replaces = write->verb == VERB_SET || write->verb == VERB_REPLACE;
    if (meta_has(flags, 'C') && (replaces || (write->verb != VERB_ADD && write->cas != 0))) {
        ask_if(flags, 'I', ASK_INVALIDATE);
        exchange_require_cas(exchange, write, write->cas);
    }
    return flags->opaque_is_too_long ? LONG_OPAQUE : NULL;
}

enum step meta_set(struct exchange *exchange, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *write = draft(exchange, VERB_SET, &words);
    if (write == NULL)
        return STEP_ONWARD;
    uint32_t length;
    if (!text_read_length(words_take(&words), &length))
        return say(exchange, TEXT_BAD_FORMAT);

    struct meta_flags flags;
    const char *error = read_write_flags(exchange, write, words, &flags);
    if (error != NULL) {
        say(exchange, error);
        return text_skip_data(exchange, length);
    }
    flags.note.displaces = true;
    return text_receive(exchange, line, write, flags.note, length);
}

enum step meta_delete(struct exchange *exchange, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *request = draft(exchange, VERB_DELETE, &words);
    if (request == NULL)
        return STEP_ONWARD;
    struct meta_flags flags;
    if (meta_read_flags(exchange, request, words, &flags) != NULL)
        return say(exchange, BAD_FLAG);

    ask_if(&flags, 'I', ASK_INVALIDATE);
    ask_if(&flags, 'T', ASK_TOUCH);
    if (meta_has(&flags, 'C'))
        exchange_require_cas(exchange, request, request->cas);
    return submit(exchange, &flags);
}

enum step meta_count(struct exchange *exchange, const struct text_line *line)
{
    struct span words = line->rest;
    struct request *request = draft(exchange, VERB_INCR, &words);
    if (request == NULL)
        return STEP_ONWARD;
    request->delta = 1;
    request->initial = 0;
    struct meta_flags flags;
    if (meta_read_flags(exchange, request, words, &flags) != NULL)
        return say(exchange, BAD_FLAG);

    if (flags.mode == 'D' || flags.mode == '-')
        request->verb = VERB_DECR;
    else if (flags.mode != 'I' && flags.mode != '+' && flags.mode != '\0')
        return say(exchange, "CLIENT_ERROR invalid mode for ma M token\r\n");
    ask_if(&flags, 'T', ASK_TOUCH);
    ask_if(&flags, 'N', ASK_VIVIFY);
    if (meta_has(&flags, 'C') && request->cas != 0)
        exchange_require_cas(exchange, request, request->cas);
    return submit(exchange, &flags);
}

enum step meta_inspect(struct exchange *exchange, const struct text_line *line)
{
    struct span words = line->rest;
    const struct span key = words_take(&words);
    if (key.length == 0 || key.length > KEY_MAX_BYTES)
        return say(exchange, TEXT_BAD_FORMAT);

    /* Its only flag is b, and only straight after the key. */
    struct span flag = words_take(&words);
    if (!word_is(flag, "b"))
        flag.length = 0;
    struct request *request = exchange_draft(exchange, VERB_INSPECT, key);
    struct meta_flags flags;
    if (meta_read_flags(exchange, request, flag, &flags) != NULL)
        return say(exchange, TEXT_BAD_FORMAT);
    ask_if(&flags, 'b', ASK_BASE64);
    return submit(exchange, &flags);
}

enum step meta_nothing(struct exchange *exchange, const struct text_line *line)
{
    (void)line;
    return say(exchange, "MN\r\n");
}
