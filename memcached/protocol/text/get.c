/* The commands that name keys and bring no value. */
#include "memcached/protocol/text/command.h"

/* Takes keys off the input for as long as there is room for their values. */
enum step text_continue_retrieval(struct exchange *exchange)
{
    struct text_retrieval *retrieval = &exchange->session->retrieval;
    struct span keys = {exchange->input, retrieval->key_bytes};
    enum step step = STEP_ONWARD;
    do {
        struct span later = keys;
        struct request *request = exchange_draft(exchange, VERB_GET, words_take(&later));
        request->asks = retrieval->asks;
        request->ttl = retrieval->ttl;
        if (!text_permit(exchange, request, (struct note){0})) {
            keys = (struct span){keys.bytes + keys.length, 0};
            break;
        }
        if (!exchange_afford_value(exchange, request)) {
            step = STEP_NEEDS_MEMORY;
            break;
        }
        keys = later;
        const uint16_t last = keys.length == 0 ? STYLE_LAST_KEY : 0;
        exchange_submit(exchange, (struct note){.style = retrieval->style | last});
    } while (keys.length > 0 && exchange_has_room(exchange));

    retrieval->key_bytes = keys.length;
    exchange->input = keys.bytes + (keys.length == 0 ? retrieval->end_bytes : 0);
    return step;
}

static enum step retrieve(struct exchange *exchange, const struct text_line *line, uint16_t style)
{
    struct span keys = line->rest;
    int32_t ttl = 0;
    if ((line->command->asks & ASK_TOUCH) && !word_to_i32(words_take(&keys), &ttl))
        return text_say(exchange, line->note, TEXT_BAD_EXPIRY);
    if (keys.length == 0)
        return text_say(exchange, line->note, "END\r\n");
    if (!words_none_longer(keys, KEY_MAX_BYTES))
        return text_say(exchange, line->note, TEXT_BAD_FORMAT);

    exchange->session->retrieval = (struct text_retrieval){
        .key_bytes = keys.length,
        .end_bytes = (uint32_t)(exchange->input - (keys.bytes + keys.length)),
        .style = style,
        .ttl = ttl,
        .asks = line->command->asks | ASK_VALUE,
    };
    exchange->input = keys.bytes;
    return text_continue_retrieval(exchange);
}

enum step text_get(struct exchange *exchange, const struct text_line *line)
{
    return retrieve(exchange, line, 0);
}

enum step text_gets(struct exchange *exchange, const struct text_line *line)
{
    return retrieve(exchange, line, STYLE_WITH_CAS);
}

/* NULL if the line had to be refused. */
static struct request *draft(struct exchange *exchange, const struct text_line *line)
{
    const struct span key = line->arguments[0];
    if (key.length > KEY_MAX_BYTES) {
        text_say(exchange, line->note, TEXT_BAD_FORMAT);
        return NULL;
    }
    struct request *request = exchange_draft(exchange, line->command->verb, key);
    request->asks = line->command->asks;
    return text_permit(exchange, request, line->note) ? request : NULL;
}

enum step text_count(struct exchange *exchange, const struct text_line *line)
{
    struct request *request = draft(exchange, line);
    if (request == NULL)
        return STEP_ONWARD;
    if (!word_to_u64(line->arguments[1], &request->delta))
        return text_say(exchange, line->note, "CLIENT_ERROR invalid numeric delta argument\r\n");
    exchange_submit(exchange, line->note);
    return STEP_ONWARD;
}

enum step text_touch(struct exchange *exchange, const struct text_line *line)
{
    struct request *request = draft(exchange, line);
    if (request == NULL)
        return STEP_ONWARD;
    if (!word_to_i32(line->arguments[1], &request->ttl))
        return text_say(exchange, line->note, TEXT_BAD_EXPIRY);
    exchange_submit(exchange, line->note);
    return STEP_ONWARD;
}

enum step text_delete(struct exchange *exchange, const struct text_line *line)
{
    /* Old clients put a time after the key, which may only be 0. */
    const unsigned times = line->argument_count - (line->note.style & STYLE_NOREPLY ? 2 : 1);
    if (times > 1 || (times == 1 && !word_is(line->arguments[1], "0")))
        return text_say(exchange, line->note,
                        "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]\r\n");
    if (draft(exchange, line) != NULL)
        exchange_submit(exchange, line->note);
    return STEP_ONWARD;
}
