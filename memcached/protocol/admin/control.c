/* The commands that change the whole server. */
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/main_job.h"

enum {
    MEMLIMIT_MIN_MEGABYTES = 8,
    MEMLIMIT_MAX_MEGABYTES = 1000000000,
};

static void put_failure(struct output *output, const char *opening, const struct error *failure)
{
    output_format(output, "%s %s\r\n", opening, failure->message);
}

static const char *memlimit_refusal(const struct exchange *exchange, uint32_t megabytes)
{
    if (!exchange->session->role.may_tune)
        return TEXT_ADMIN_ONLY;
    if (megabytes < MEMLIMIT_MIN_MEGABYTES)
        return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m\r\n";
    if (megabytes > MEMLIMIT_MAX_MEGABYTES)
        return "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes\r\n";
    if (exchange->lane->backend->set_memory == NULL)
        return "MEMLIMIT_ADJUST_FAILED this server keeps no values\r\n";
    return NULL;
}

enum step operator_cache_memlimit(struct exchange *exchange, const struct text_line *line)
{
    uint32_t megabytes;
    if (!word_to_u32(line->arguments[0], &megabytes))
        return text_say(exchange, line->note, TEXT_UNKNOWN);
    const char *refusal = memlimit_refusal(exchange, megabytes);
    if (refusal != NULL)
        return text_say(exchange, line->note, refusal);

    struct error error;
    if (exchange->lane->backend->set_memory(exchange->lane, (uint64_t)megabytes * MIB, &error))
        return text_say(exchange, line->note, TEXT_OK);
    if (!(line->note.style & STYLE_NOREPLY))
        put_failure(&exchange->output, "MEMLIMIT_ADJUST_FAILED", &error);
    return STEP_ONWARD;
}

static void reply_with_outcome(struct exchange *exchange, const struct errand *errand,
                               struct note note, const struct error *failure)
{
    (void)errand;
    if (note.style & STYLE_NOREPLY)
        return;
    if (failure != NULL)
        put_failure(&exchange->output, "SERVER_ERROR", failure);
    else
        output_text(&exchange->output, TEXT_OK);
}

static enum step send_errand(struct exchange *exchange, const struct text_line *line,
                             enum errand_kind kind)
{
    if (!exchange->session->role.may_tune)
        return text_say(exchange, line->note, TEXT_ADMIN_ONLY);
    /* The only answer to a shutdown is that the connection closes. */
    const struct note note = {.style = kind == ERRAND_SHUTDOWN ? STYLE_NOREPLY : 0};
    return errand_send(exchange, kind, note, reply_with_outcome);
}

enum step operator_shutdown(struct exchange *exchange, const struct text_line *line)
{
    if (!exchange->settings->shutdown_enabled)
        return text_say(exchange, line->note, "ERROR: shutdown not enabled\r\n");
    if (line->argument_count > 1 ||
        (line->argument_count == 1 && !word_is(line->arguments[0], "graceful")))
        return text_say(exchange, line->note, "CLIENT_ERROR invalid shutdown mode\r\n");
    return send_errand(exchange, line, ERRAND_SHUTDOWN);
}

enum step operator_reload(struct exchange *exchange, const struct text_line *line)
{
    return send_errand(exchange, line, ERRAND_RELOAD);
}

enum step operator_refresh_certs(struct exchange *exchange, const struct text_line *line)
{
    if (!exchange->settings->tls.is_used)
        return text_say(exchange, line->note, "Error TLS not enabled\r\n");
    return send_errand(exchange, line, ERRAND_REFRESH_CERTS);
}
