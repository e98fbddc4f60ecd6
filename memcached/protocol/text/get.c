/* The commands that name keys and send no value: get, gets, gat, gats, incr, decr, touch and
 * delete. */
#include "memcached/protocol/text/command.h"

/* Takes keys off the input for as long as there is room for their values. */
enum parse_status text_continue_retrieval(struct dispatcher *dispatcher)
{
    struct text_retrieval *retrieval = &dispatcher->session->retrieval;
    struct span keys = {dispatcher->input, retrieval->key_bytes};
    enum parse_status status = PARSE_OK;
    do {
        struct span later = keys;
        struct request *request = request_begin(dispatcher, OP_GET, token_next(&later));
        request->flags = retrieval->request_flags;
        request->ttl = retrieval->ttl;
        if (!text_check_access(dispatcher, request, (struct reply_ctx){0})) {
            keys = (struct span){keys.bytes + keys.length, 0};
            break;
        }
        if (!reserve_reply(dispatcher, request)) {
            status = PARSE_NEEDS_MEMORY;
            break;
        }
        keys = later;
        const uint16_t last = keys.length == 0 ? TEXT_FLAG_LAST_KEY : 0;
        request_queue(dispatcher, (struct reply_ctx){.flags = retrieval->reply_flags | last});
    } while (keys.length > 0 && dispatcher_has_room(dispatcher));

    retrieval->key_bytes = keys.length;
    dispatcher->input = keys.bytes + (keys.length == 0 ? retrieval->end_bytes : 0);
    return status;
}

static enum parse_status retrieve(struct dispatcher *dispatcher, const struct text_line *line,
                                  uint16_t reply_flags)
{
    struct span keys = line->rest;
    int32_t ttl = 0;
    if ((line->command->request_flags & REQ_TOUCH) && !token_to_i32(token_next(&keys), &ttl))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_EXPIRY);
    if (keys.length == 0)
        return text_out_string(dispatcher, line->reply_ctx, "END\r\n");
    if (!tokens_fit(keys, KEY_MAX_BYTES))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_FORMAT);

    dispatcher->session->retrieval = (struct text_retrieval){
        .key_bytes = keys.length,
        .end_bytes = (uint32_t)(dispatcher->input - (keys.bytes + keys.length)),
        .reply_flags = reply_flags,
        .ttl = ttl,
        .request_flags = line->command->request_flags | REQ_VALUE,
    };
    dispatcher->input = keys.bytes;
    return text_continue_retrieval(dispatcher);
}

enum parse_status text_get(struct dispatcher *dispatcher, const struct text_line *line)
{
    return retrieve(dispatcher, line, 0);
}

enum parse_status text_gets(struct dispatcher *dispatcher, const struct text_line *line)
{
    return retrieve(dispatcher, line, TEXT_FLAG_WITH_CAS);
}

/* NULL, after an error reply, if the key is too long or the session's role forbids the request. */
static struct request *begin_request(struct dispatcher *dispatcher, const struct text_line *line)
{
    const struct span key = line->arguments[0];
    if (key.length > KEY_MAX_BYTES) {
        text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_FORMAT);
        return NULL;
    }
    struct request *request = request_begin(dispatcher, line->command->op, key);
    request->flags = line->command->request_flags;
    return text_check_access(dispatcher, request, line->reply_ctx) ? request : NULL;
}

enum parse_status text_arith(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct request *request = begin_request(dispatcher, line);
    if (request == NULL)
        return PARSE_OK;
    if (!token_to_u64(line->arguments[1], &request->delta))
        return text_out_string(dispatcher, line->reply_ctx,
                               "CLIENT_ERROR invalid numeric delta argument\r\n");
    request_queue(dispatcher, line->reply_ctx);
    return PARSE_OK;
}

enum parse_status text_touch(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct request *request = begin_request(dispatcher, line);
    if (request == NULL)
        return PARSE_OK;
    if (!token_to_i32(line->arguments[1], &request->ttl))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_EXPIRY);
    request_queue(dispatcher, line->reply_ctx);
    return PARSE_OK;
}

enum parse_status text_delete(struct dispatcher *dispatcher, const struct text_line *line)
{
    /* Old clients put a time after the key, which may only be 0. */
    const unsigned times =
        line->argument_count - (line->reply_ctx.flags & TEXT_FLAG_NOREPLY ? 2 : 1);
    if (times > 1 || (times == 1 && !token_is(line->arguments[1], "0")))
        return text_out_string(
            dispatcher, line->reply_ctx,
            "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]\r\n");
    if (begin_request(dispatcher, line) != NULL)
        request_queue(dispatcher, line->reply_ctx);
    return PARSE_OK;
}
