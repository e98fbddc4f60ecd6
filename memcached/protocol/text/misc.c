/* The commands that name no key. */
#include "base/log.h"
#include "memcached/protocol/access.h"
#include "memcached/protocol/text/command.h"
#include "memcached/stats/report.h"

enum step text_flush_all(struct exchange *exchange, const struct text_line *line)
{
    const struct session *session = exchange->session;
    counters_add(session->counters, COUNTER_CMD_FLUSH, 1);
    if (!access_may_flush(exchange))
        return text_say(exchange, line->note, "CLIENT_ERROR flush_all not allowed\r\n");

    int32_t when = 0;
    const bool has_delay = line->argument_count > (line->note.style & STYLE_NOREPLY ? 1 : 0);
    if (has_delay && !word_to_i32(line->arguments[0], &when))
        return text_say(exchange, line->note, TEXT_BAD_EXPIRY);
    exchange->lane->backend->flush(exchange->lane, session->role.tenant, when);
    return text_say(exchange, line->note, "OK\r\n");
}

/* Client libraries send this unasked, so a tenant is told OK even though nothing changes. */
enum step text_verbosity(struct exchange *exchange, const struct text_line *line)
{
    uint32_t level;
    if (!word_to_u32(line->arguments[0], &level))
        return text_say(exchange, line->note, TEXT_BAD_FORMAT);
    if (exchange->session->role.may_tune)
        log_set_verbosity(level < LOG_TRAFFIC ? level : LOG_TRAFFIC);
    return text_say(exchange, line->note, "OK\r\n");
}

enum step text_version(struct exchange *exchange, const struct text_line *line)
{
    return text_say(exchange, line->note, "VERSION " MEMCACHED_VERSION "\r\n");
}

enum step text_quit(struct exchange *exchange, const struct text_line *line)
{
    (void)exchange;
    (void)line;
    return STEP_CLOSE;
}
