/* `stats` and its subcommands. */
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

#include "base/utf8.h"
#include "memcached/protocol/access.h"
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/main_job.h"
#include "memcached/protocol/reply_stream.h"
#include "memcached/stats/key_text.h"

enum {
    GROUP_MAX_BYTES = 32
};

struct stat_lines {
    struct stat_sink sink;
    struct output *output;
};

/* A value may be a file name. It is sent unchanged unless it holds a line end, which would let it
 * pass for another line of the reply. */
static void put_stat_line(struct stat_sink *sink, const char *name, const char *value)
{
    char escaped[PATH_MAX];
    if (strpbrk(value, "\r\n") != NULL) {
        utf8_escape(escaped, sizeof escaped, value);
        value = escaped;
    }
    output_format(((struct stat_lines *)sink)->output, "STAT %s %s\r\n", name, value);
}

struct report admin_report(const struct dispatcher *dispatcher)
{
    return (struct report){
        .settings = dispatcher->settings,
        .stats = dispatcher->stats,
        .ctx = dispatcher->ctx,
        .tenant = dispatcher->session->role.tenant,
        .port = dispatcher->session->port,
        .by_prefix = dispatcher->session->role.by_prefix,
        .may_flush = access_may_flush(dispatcher),
    };
}

/* Makes the report that of the tenant with this name, or returns the refusal. A tenant gets the
 * same refusal for every name but its own, and so cannot tell which exist. */
static const char *choose_tenant(struct report *report, struct span name)
{
    const struct backend *backend = report->ctx->backend;
    const unsigned named =
        backend->find_tenant != NULL ? backend->find_tenant(report->ctx, name) : TENANT_NONE;
    if (report->tenant != TENANT_ALL && (named != report->tenant || report->by_prefix))
        return "CLIENT_ERROR for another tenant's statistics, use the admin listener\r\n";
    report->tenant = named;
    return named == TENANT_NONE ? "CLIENT_ERROR no tenant has that name\r\n" : NULL;
}

/* Returns the reply's last line. */
static const char *put_group(struct dispatcher *dispatcher, struct span name, struct span tenant)
{
    char group[GROUP_MAX_BYTES] = "";
    if (name.length >= sizeof group)
        return TEXT_UNKNOWN;
    memcpy(group, name.bytes, name.length);

    struct report report = admin_report(dispatcher);
    /* Like memcached, the other listeners ignore what follows the name of one of its groups. */
    if (tenant.length > 0 && (report.tenant == TENANT_ALL || report_is_per_tenant(group))) {
        const char *refusal = choose_tenant(&report, tenant);
        if (refusal != NULL)
            return refusal;
    }
    struct stat_lines lines = {.sink = {put_stat_line}, .output = &dispatcher->output};
    if (!report_group(&report, group, &lines.sink))
        return TEXT_UNKNOWN;
    return token_is(name, "reset") ? "RESET\r\n" : TEXT_END;
}

static void reply_with_connections(struct dispatcher *dispatcher, const struct main_job *main_job,
                                   struct reply_ctx reply_ctx, const struct error *failure)
{
    (void)reply_ctx;
    (void)failure;
    struct stat_lines lines = {.sink = {put_stat_line}, .output = &dispatcher->output};
    main_job_report(main_job, &lines.sink);
    output_text(&dispatcher->output, TEXT_END);
}

static struct tenant_hooks *own_hooks(const struct dispatcher *dispatcher)
{
    return &dispatcher->request_hooks->tenants[dispatcher->session->role.tenant];
}

struct prefix_lines {
    struct prefix_visitor visitor;
    struct output *output;
};

static void put_prefix_line(struct prefix_visitor *visitor, const struct prefix_counts *counts)
{
    output_format(((struct prefix_lines *)visitor)->output,
                  "PREFIX %s get %" PRIu64 " hit %" PRIu64 " set %" PRIu64 " del %" PRIu64 "\r\n",
                  key_show(counts->prefix).text, counts->gets, counts->hits, counts->sets,
                  counts->deletes);
}

bool admin_detail(struct dispatcher *dispatcher, struct span action, struct output *dump)
{
    if (token_is(action, "dump")) {
        struct prefix_lines lines = {.visitor = {put_prefix_line}, .output = dump};
        detail_visit(&own_hooks(dispatcher)->detail, &lines.visitor);
        output_text(dump, TEXT_END);
        return true;
    }
    if (!token_is(action, "on") && !token_is(action, "off"))
        return false;
    request_hooks_switch_detail(dispatcher->request_hooks, dispatcher->session->role.tenant,
                                token_is(action, "on"));
    return true;
}

static const char *detail(struct dispatcher *dispatcher, struct span action)
{
    if (dispatcher->settings->dumping_disabled)
        return "CLIENT_ERROR stats detail not allowed\r\n";
    if (dispatcher->session->role.by_prefix)
        return TEXT_NO_SINGLE_TENANT;
    if (!admin_detail(dispatcher, action, &dispatcher->output))
        return "CLIENT_ERROR usage: stats detail on|off|dump\r\n";
    return token_is(action, "dump") ? "" : TEXT_OK;
}

/* As in memcached, no END follows. */
static const char *switch_sizes(struct dispatcher *dispatcher, bool on)
{
    if (dispatcher->session->role.by_prefix)
        return TEXT_NO_SINGLE_TENANT;
    atomic_store(&own_hooks(dispatcher)->sizes_enabled, on);
    return on ? "STAT sizes_status enabled\r\n" : "STAT sizes_status disabled\r\n";
}

struct job_reply {
    struct reply_stream reply_stream;
    struct backend_job *job;
};

static enum stream_status produce_job_reply(struct reply_stream *reply_stream,
                                            struct dispatcher *dispatcher)
{
    struct backend_job *job = ((struct job_reply *)reply_stream)->job;
    struct stat_lines lines = {.sink = {put_stat_line}, .output = &dispatcher->output};
    const enum job_status status = job->step(job, dispatcher->ctx, &lines.sink);
    if (status == JOB_MORE || status == JOB_WAITING)
        return status == JOB_MORE ? STREAM_MORE : STREAM_WAIT;
    output_text(lines.output, status == JOB_DONE ? TEXT_END : "SERVER_ERROR out of memory\r\n");
    return STREAM_END;
}

static void close_job_reply(struct reply_stream *reply_stream)
{
    struct job_reply *reply = (struct job_reply *)reply_stream;
    reply->job->close(reply->job);
    free(reply);
}

/* Not for tenants, since it compares their values with each other's. */
static enum parse_status savings(struct dispatcher *dispatcher, const struct text_line *line)
{
    const struct backend *backend = dispatcher->ctx->backend;
    if (!dispatcher->session->role.may_tune || backend->estimate_savings == NULL)
        return text_out_string(dispatcher, line->reply_ctx,
                               backend->estimate_savings == NULL ? TEXT_UNKNOWN : TEXT_ADMIN_ONLY);
    struct error error = {"out of memory"};
    struct job_reply *reply = malloc(sizeof *reply);
    struct backend_job *job =
        reply != NULL ? backend->estimate_savings(dispatcher->ctx, dispatcher->notify, &error)
                      : NULL;
    if (job == NULL) {
        free(reply);
        output_format(&dispatcher->output, "SERVER_ERROR %s\r\n", error.message);
        return PARSE_OK;
    }
    *reply = (struct job_reply){{.produce = produce_job_reply, .close = close_job_reply}, job};
    return reply_stream_start(dispatcher, &reply->reply_stream);
}

static struct span argument(const struct text_line *line, unsigned index)
{
    return index < line->argument_count ? line->arguments[index] : (struct span){"", 0};
}

enum parse_status admin_stats(struct dispatcher *dispatcher, const struct text_line *line)
{
    const struct span group = argument(line, 0);
    if (token_is(group, "conns"))
        return main_job_send(dispatcher, MAIN_JOB_LIST_CONNECTIONS, line->reply_ctx,
                             reply_with_connections);
    if (token_is(group, "savings"))
        return savings(dispatcher, line);
    if (token_is(group, "cachedump"))
        return admin_cachedump(dispatcher, line);
    if (token_is(group, "sizes") && atomic_load(&own_hooks(dispatcher)->sizes_enabled))
        return admin_sizes(dispatcher, line);

    const char *last_line;
    if (token_is(group, "detail"))
        last_line = detail(dispatcher, argument(line, 1));
    else if (token_is(group, "sizes_enable") || token_is(group, "sizes_disable"))
        last_line = switch_sizes(dispatcher, token_is(group, "sizes_enable"));
    else
        last_line = put_group(dispatcher, group, argument(line, 1));
    return text_out_string(dispatcher, line->reply_ctx, last_line);
}
