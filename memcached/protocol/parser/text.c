/* Finds the next line, splits its arguments, and runs the command that it names. */
#include "memcached/protocol/parser/text.h"

#include <limits.h>

#include "base/log.h"
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/meta/meta.h"
#include "memcached/protocol/text/command.h"

enum {
    /* As in memcached, only a line of keys may be longer than these. */
    UNFINISHED_LINE_MAX = 2048,
    LINE_MAX_BYTES = 16384,
};

#define ANY UINT_MAX
/* clang-format off */
#define NAME(text) {text, sizeof(text) - 1}

/* Name, handler, syntax, fewest and most arguments, operation and request flags. The search is
 * linear, so the most frequent come first. */
static const struct text_command commands[] = {
    {NAME("get"),       text_get,       ARGS_KEYS,    1, ANY, OP_GET,     0},
    {NAME("set"),       text_store,     ARGS_ONE_KEY, 4, 5,   OP_SET,     0},
    {NAME("mg"),        meta_get,       ARGS_META,    1, .arguments_max = ANY},
    {NAME("ms"),        meta_set,       ARGS_META,    1, .arguments_max = ANY},
    {NAME("mn"),        meta_noop,      ARGS_META,    0, .arguments_max = ANY},
    {NAME("md"),        meta_delete,    ARGS_META,    1, .arguments_max = ANY},
    {NAME("ma"),        meta_arith,     ARGS_META,    1, .arguments_max = ANY},
    {NAME("gets"),      text_gets,      ARGS_KEYS,    1, ANY, OP_GET,     0},
    {NAME("delete"),    text_delete,    ARGS_ONE_KEY, 1, 3,   OP_DELETE,  0},
    {NAME("add"),       text_store,     ARGS_ONE_KEY, 4, 5,   OP_ADD,     0},
    {NAME("cas"),       text_store,     ARGS_ONE_KEY, 5, 6,   OP_SET,     REQ_CAS},
    {NAME("incr"),      text_arith,     ARGS_ONE_KEY, 2, 3,   OP_INCR,    0},
    {NAME("decr"),      text_arith,     ARGS_ONE_KEY, 2, 3,   OP_DECR,    0},
    {NAME("touch"),     text_touch,     ARGS_ONE_KEY, 2, 3,   OP_TOUCH,   REQ_TOUCH},
    {NAME("gat"),       text_get,       ARGS_KEYS,    1, ANY, OP_GET,     REQ_TOUCH},
    {NAME("gats"),      text_gets,      ARGS_KEYS,    1, ANY, OP_GET,     REQ_TOUCH},
    {NAME("replace"),   text_store,     ARGS_ONE_KEY, 4, 5,   OP_REPLACE, 0},
    {NAME("append"),    text_store,     ARGS_ONE_KEY, 4, 5,   OP_APPEND,  0},
    {NAME("prepend"),   text_store,     ARGS_ONE_KEY, 4, 5,   OP_PREPEND, 0},
    {NAME("me"),        meta_debug,     ARGS_META,    0, .arguments_max = ANY},
    {NAME("flush_all"), text_flush_all, ARGS_NOREPLY, 0, .arguments_max = 2},
    {NAME("verbosity"), text_verbosity, ARGS_NOREPLY, 1, .arguments_max = 2},
    {NAME("version"),   text_version,   ARGS_PLAIN,   0, .arguments_max = ANY},
    {NAME("quit"),      text_quit,      ARGS_PLAIN,   0, .arguments_max = ANY},

    {NAME("stats"),          admin_stats,          ARGS_PLAIN,   0, .arguments_max = ANY},
    {NAME("watch"),          admin_watch,          ARGS_PLAIN,   0, .arguments_max = ANY},
    {NAME("record"),         admin_record,         ARGS_PLAIN,   1, .arguments_max = 2},
    {NAME("lru_crawler"),    admin_lru_crawler,    ARGS_PLAIN,   1, .arguments_max = 2},
    {NAME("lru"),            admin_lru,            ARGS_NOREPLY, 2, .arguments_max = ANY},
    {NAME("slabs"),          admin_slabs,          ARGS_NOREPLY, 2, .arguments_max = ANY},
    {NAME("cache_memlimit"), admin_cache_memlimit, ARGS_NOREPLY, 1, .arguments_max = 2},
    {NAME("reload"),         admin_reload,         ARGS_PLAIN,   0, .arguments_max = 0},
    {NAME("refresh_certs"),  admin_refresh_certs,  ARGS_PLAIN,   0, .arguments_max = ANY},
    {NAME("shutdown"),       admin_shutdown,       ARGS_PLAIN,   0, .arguments_max = ANY},
};
/* clang-format on */

static bool same_name(struct span a, struct span b)
{
    if (a.length != b.length)
        return false;
    uint32_t i = 0;
    while (i < a.length && a.bytes[i] == b.bytes[i])
        i++;
    return i == a.length;
}

/* Takes the name off the text. NULL if there is no such command. */
static const struct text_command *take_command(struct span *text)
{
    token_skip_spaces(text);
    const struct span name = token_next(text);
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        if (same_name(name, commands[i].name))
            return &commands[i];
    }
    return NULL;
}

static enum parse_status close_for_long_line(void)
{
    log_line(LOG_VERBOSE, "closing a connection that sent too long a line");
    return PARSE_CLOSE;
}

static enum parse_status wait_for_line_end(struct dispatcher *dispatcher)
{
    const size_t length = dispatcher_available(dispatcher);
    dispatcher->session->searched = length;
    if (length <= UNFINISHED_LINE_MAX)
        return PARSE_NEEDS_INPUT;
    struct span opening = {dispatcher->input, UNFINISHED_LINE_MAX};
    const struct text_command *command = take_command(&opening);
    return command != NULL && command->syntax == ARGS_KEYS ? PARSE_NEEDS_INPUT
                                                           : close_for_long_line();
}

/* A web page can make a browser post commands to this port, so an HTTP request line closes the
 * connection. */
static enum parse_status refuse_unknown(struct dispatcher *dispatcher, struct span text)
{
    static const char http[] = "HTTP/";
    struct span last = {0};
    for (token_skip_spaces(&text); text.length > 0;)
        last = token_next(&text);
    if (last.length >= strlen(http) && memcmp(last.bytes, http, strlen(http)) == 0)
        return PARSE_CLOSE;
    return text_out_string(dispatcher, (struct reply_ctx){0}, TEXT_UNKNOWN);
}

/* False if the line has too few or too many arguments for its command. */
static bool split_arguments(struct text_line *line)
{
    const struct text_command *command = line->command;
    if (command->syntax == ARGS_KEYS || command->syntax == ARGS_META)
        return line->rest.length >= command->arguments_min;

    struct span last = {0};
    unsigned count = 0;
    for (struct span rest = line->rest; rest.length > 0; count++) {
        last = token_next(&rest);
        if (count < TEXT_ARGUMENTS_MAX)
            line->arguments[count] = last;
    }
    line->argument_count = count;

    const unsigned keys = command->syntax == ARGS_ONE_KEY;
    if (command->syntax != ARGS_PLAIN && count > keys && token_is(last, "noreply"))
        line->reply_ctx.flags |= TEXT_FLAG_NOREPLY;
    return count >= command->arguments_min && count <= command->arguments_max;
}

static enum parse_status run_line(struct dispatcher *dispatcher, struct span text)
{
    struct text_line line;
    line.start = text.bytes;
    line.rest = text;
    line.command = take_command(&line.rest);
    if (text.length > LINE_MAX_BYTES && (line.command == NULL || line.command->syntax != ARGS_KEYS))
        return close_for_long_line();
    if (line.command == NULL)
        return refuse_unknown(dispatcher, text);

    line.reply_ctx = (struct reply_ctx){0};
    if (!split_arguments(&line))
        return text_out_string(dispatcher, (struct reply_ctx){0}, TEXT_UNKNOWN);
    const bool bypasses_batch =
        line.command->syntax == ARGS_NOREPLY || line.command->syntax == ARGS_PLAIN;
    if (bypasses_batch && !batch_drain(dispatcher))
        return text_rewind(dispatcher, &line, PARSE_NEEDS_RESULTS);
    return line.command->run(dispatcher, &line);
}

/* The line without its line end. As in memcached, it also ends at a zero byte. */
static struct span line_text(const char *start, const char *line_feed)
{
    size_t length = (size_t)(line_feed - start);
    if (length > 1 && line_feed[-1] == '\r')
        length--;
    return (struct span){start, (uint32_t)strnlen(start, length)};
}

static enum parse_status parse(struct dispatcher *dispatcher)
{
    struct session *session = dispatcher->session;
    if (session->retrieval.key_bytes > 0)
        return text_continue_retrieval(dispatcher);
    if (session_in_value_recv(session))
        return text_continue_value(dispatcher);

    const char *start = dispatcher->input;
    const char *line_feed = memchr(start + session->searched, '\n',
                                   dispatcher_available(dispatcher) - session->searched);
    if (line_feed == NULL)
        return wait_for_line_end(dispatcher);
    session->searched = 0;
    dispatcher->input = line_feed + 1;
    return run_line(dispatcher, line_text(start, line_feed));
}

static void reply(struct output *output, const struct request *request,
                  const struct reply_ctx *reply_ctx, const struct result *result)
{
    if (reply_ctx->flags & TEXT_FLAG_META)
        meta_reply(output, request, reply_ctx, result);
    else
        text_reply(output, request, reply_ctx, result);
}

static struct span first_key(struct span input)
{
    const char *line_end = memchr(input.bytes, '\r', input.length);
    input.length = line_end != NULL ? (uint32_t)(line_end - input.bytes) : 0;
    token_skip_spaces(&input);
    token_next(&input);
    return token_next(&input);
}

const struct protocol text_protocol = {.parse = parse, .reply = reply, .first_key = first_key};
