/* The commands that change the whole server. */
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/main_job.h"

enum {
    MEMLIMIT_MIN_MEGABYTES = 8,
    MEMLIMIT_MAX_MEGABYTES = 1000000000,
};

static void put_failure(struct output *output, const char *prefix, const struct error *failure)
{
    output_format(output, "%s %s\r\n", prefix, failure->message);
}

static const char *memlimit_refusal(const struct dispatcher *dispatcher, uint32_t megabytes)
{
    if (!dispatcher->session->role.may_tune)
        return TEXT_ADMIN_ONLY;
    if (megabytes < MEMLIMIT_MIN_MEGABYTES)
        return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m\r\n";
    if (megabytes > MEMLIMIT_MAX_MEGABYTES)
        return "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes\r\n";
    if (dispatcher->ctx->backend->set_memory == NULL)
        return "MEMLIMIT_ADJUST_FAILED this server keeps no values\r\n";
    return NULL;
}

enum parse_status admin_cache_memlimit(struct dispatcher *dispatcher, const struct text_line *line)
{
    uint32_t megabytes;
    if (!token_to_u32(line->arguments[0], &megabytes))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_UNKNOWN);
    const char *refusal = memlimit_refusal(dispatcher, megabytes);
    if (refusal != NULL)
        return text_out_string(dispatcher, line->reply_ctx, refusal);

    struct error error;
    if (dispatcher->ctx->backend->set_memory(dispatcher->ctx, (uint64_t)megabytes * MIB, &error))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_OK);
    if (!(line->reply_ctx.flags & TEXT_FLAG_NOREPLY))
        put_failure(&dispatcher->output, "MEMLIMIT_ADJUST_FAILED", &error);
    return PARSE_OK;
}

static void reply_with_status(struct dispatcher *dispatcher, const struct main_job *main_job,
                              struct reply_ctx reply_ctx, const struct error *failure)
{
    (void)main_job;
    if (reply_ctx.flags & TEXT_FLAG_NOREPLY)
        return;
    if (failure != NULL)
        put_failure(&dispatcher->output, "SERVER_ERROR", failure);
    else
        output_text(&dispatcher->output, TEXT_OK);
}

static enum parse_status send_main_job(struct dispatcher *dispatcher, const struct text_line *line,
                                       enum main_job_kind kind)
{
    if (!dispatcher->session->role.may_tune)
        return text_out_string(dispatcher, line->reply_ctx, TEXT_ADMIN_ONLY);
    /* The only answer to a shutdown is that the connection closes. */
    const struct reply_ctx reply_ctx = {.flags = kind == MAIN_JOB_SHUTDOWN ? TEXT_FLAG_NOREPLY : 0};
    return main_job_send(dispatcher, kind, reply_ctx, reply_with_status);
}

enum parse_status admin_shutdown(struct dispatcher *dispatcher, const struct text_line *line)
{
    if (!dispatcher->settings->shutdown_enabled)
        return text_out_string(dispatcher, line->reply_ctx, "ERROR: shutdown not enabled\r\n");
    if (line->argument_count > 1 ||
        (line->argument_count == 1 && !token_is(line->arguments[0], "graceful")))
        return text_out_string(dispatcher, line->reply_ctx,
                               "CLIENT_ERROR invalid shutdown mode\r\n");
    return send_main_job(dispatcher, line, MAIN_JOB_SHUTDOWN);
}

enum parse_status admin_reload(struct dispatcher *dispatcher, const struct text_line *line)
{
    return send_main_job(dispatcher, line, MAIN_JOB_RELOAD);
}

enum parse_status admin_refresh_certs(struct dispatcher *dispatcher, const struct text_line *line)
{
    if (!dispatcher->settings->tls.is_used)
        return text_out_string(dispatcher, line->reply_ctx, "Error TLS not enabled\r\n");
    return send_main_job(dispatcher, line, MAIN_JOB_REFRESH_CERTS);
}
