/* The commands that name no key. */
#include "base/log.h"
#include "memcached/protocol/access.h"
#include "memcached/protocol/text/command.h"
#include "memcached/stats/report.h"

enum parse_status text_flush_all(struct dispatcher *dispatcher, const struct text_line *line)
{
    const struct session *session = dispatcher->session;
    counters_add(session->counters, COUNTER_CMD_FLUSH, 1);
    if (!access_may_flush(dispatcher))
        return text_out_string(dispatcher, line->reply_ctx,
                               "CLIENT_ERROR flush_all not allowed\r\n");

    int32_t when = 0;
    const bool has_delay =
        line->argument_count > (line->reply_ctx.flags & TEXT_FLAG_NOREPLY ? 1 : 0);
    if (has_delay && !token_to_i32(line->arguments[0], &when))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_EXPIRY);
    dispatcher->ctx->backend->flush(dispatcher->ctx, session->role.tenant, when);
    return text_out_string(dispatcher, line->reply_ctx, "OK\r\n");
}

/* Client libraries send this on their own, so a tenant is told OK even though nothing changes. */
enum parse_status text_verbosity(struct dispatcher *dispatcher, const struct text_line *line)
{
    uint32_t level;
    if (!token_to_u32(line->arguments[0], &level))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_FORMAT);
    if (dispatcher->session->role.may_tune)
        log_set_verbosity(level < LOG_TRAFFIC ? level : LOG_TRAFFIC);
    return text_out_string(dispatcher, line->reply_ctx, "OK\r\n");
}

enum parse_status text_version(struct dispatcher *dispatcher, const struct text_line *line)
{
    return text_out_string(dispatcher, line->reply_ctx, "VERSION " MEMCACHED_VERSION "\r\n");
}

enum parse_status text_quit(struct dispatcher *dispatcher, const struct text_line *line)
{
    (void)dispatcher;
    (void)line;
    return PARSE_CLOSE;
}
