/* The commands that name no key. */
#include "base/log.h"
#include "memcached/protocol/text_command.h"
#include "memcached/stats/report.h"

enum {
    GROUP_MAX_BYTES = 32
};

enum step text_flush_all(struct exchange *exchange, const struct text_line *line)
{
    const struct session *session = exchange->session;
    counters_add(session->counters, COUNTER_CMD_FLUSH, 1);
    if (!session->role.may_flush)
        return text_say(exchange, line->note, "CLIENT_ERROR flush_all not allowed\r\n");

    int32_t when = 0;
    const bool has_delay = line->argument_count > (line->note.style & STYLE_NOREPLY ? 1 : 0);
    if (has_delay && !word_to_i32(line->arguments[0], &when))
        return text_say(exchange, line->note, TEXT_BAD_EXPIRY);
    exchange_run(exchange);
    exchange->lane->backend->flush(exchange->lane, session->role.tenant, when);
    return text_say(exchange, line->note, "OK\r\n");
}

struct stat_lines {
    struct stat_sink sink;
    struct output *output;
};

static void put_stat_line(struct stat_sink *sink, const char *name, const char *value)
{
    struct output *output = ((struct stat_lines *)sink)->output;
    output_text(output, "STAT ");
    output_text(output, name);
    output_text(output, " ");
    output_text(output, value);
    output_text(output, "\r\n");
}

static bool put_group(struct exchange *exchange, struct span name)
{
    char group[GROUP_MAX_BYTES] = "";
    if (name.length >= sizeof group)
        return false;
    memcpy(group, name.bytes, name.length);

    const struct session *session = exchange->session;
    const struct report report = {
        .settings = exchange->settings,
        .stats = exchange->stats,
        .lane = exchange->lane,
        .tenant = session->role.tenant,
        .port = session->port,
        .may_flush = session->role.may_flush,
    };
    struct stat_lines lines = {.sink = {put_stat_line}, .output = &exchange->output};
    return report_group(&report, group, &lines.sink);
}

enum step text_stats(struct exchange *exchange, const struct text_line *line)
{
    const struct span group = line->argument_count > 0 ? line->arguments[0] : (struct span){"", 0};
    exchange_run(exchange);
    if (!put_group(exchange, group))
        return text_say(exchange, line->note, TEXT_UNKNOWN);
    return text_say(exchange, line->note, word_is(group, "reset") ? "RESET\r\n" : "END\r\n");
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

enum step text_shutdown(struct exchange *exchange, const struct text_line *line)
{
    return text_say(exchange, line->note, "ERROR: shutdown not enabled\r\n");
}

enum step text_quit(struct exchange *exchange, const struct text_line *line)
{
    (void)exchange;
    (void)line;
    return STEP_CLOSE;
}
