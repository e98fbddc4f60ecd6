/* `watch` turns a connection into a log of its tenant's requests. */
#include <inttypes.h>
#include <stdlib.h>

#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/reply_stream.h"

struct watch {
    struct reply_stream reply_stream; /* first, so that a callback can cast it to the watch */
    struct request_hooks *request_hooks;
    struct backend *backend;
    struct counters *counters;
    unsigned tenant;
    unsigned topics;
    struct watcher *watcher;
};

/* Names with topic 0 are accepted because memcached accepts them, and produce no lines. */
static const struct {
    const char *name;
    unsigned topic;
} topic_names[] = {
    {"fetchers", TOPIC_FETCHERS},
    {"mutations", TOPIC_MUTATIONS},
    {"evictions", TOPIC_EVICTIONS},
    {"connevents", TOPIC_CONNECTIONS},
    {"deletions", TOPIC_DELETIONS},
    {"rawcmds", 0},
    {"sysevents", 0},
    {"proxyreqs", 0},
    {"proxyevents", 0},
    {"proxyuser", 0},
};

static bool add_topic(struct span token, unsigned *topics)
{
    for (size_t i = 0; i < sizeof topic_names / sizeof *topic_names; i++) {
        if (token_is(token, topic_names[i].name)) {
            *topics |= topic_names[i].topic;
            return true;
        }
    }
    return false;
}

static enum stream_status produce(struct reply_stream *reply_stream, struct dispatcher *dispatcher)
{
    struct watch *watch = (struct watch *)reply_stream;
    const struct watch_buffer pending =
        watchers_collect(&watch->request_hooks->tenants[watch->tenant].watchers, watch->watcher);
    output_append(&dispatcher->output, pending.text, pending.length);
    if (pending.skipped > 0)
        output_format(&dispatcher->output, "skipped=%" PRIu64 "\n", pending.skipped);
    counters_add(watch->counters, COUNTER_WATCHER_SENT, (int64_t)pending.lines);
    counters_add(watch->counters, COUNTER_WATCHER_SKIPPED, (int64_t)pending.skipped);
    return STREAM_WAIT;
}

static void close_watch(struct reply_stream *reply_stream)
{
    struct watch *watch = (struct watch *)reply_stream;
    request_hooks_unwatch(watch->request_hooks, watch->backend, watch->tenant, watch->topics,
                          watch->watcher);
    counters_add(watch->counters, COUNTER_WATCHERS, -1);
    free(watch);
}

/* NULL if there is no room for another. */
static struct watch *open_watch(struct dispatcher *dispatcher, unsigned topics)
{
    const struct session *session = dispatcher->session;
    struct watch *watch = malloc(sizeof *watch);
    if (watch == NULL)
        return NULL;
    *watch = (struct watch){
        .reply_stream = {.produce = produce, .close = close_watch, .is_endless = true},
        .request_hooks = dispatcher->request_hooks,
        .backend = dispatcher->ctx->backend,
        .counters = session->counters,
        .tenant = session->role.may_tune ? TENANT_ALL : session->role.tenant,
        .topics = topics,
    };
    watch->watcher = request_hooks_watch(watch->request_hooks, watch->backend, watch->tenant,
                                         topics, dispatcher->notify);
    if (watch->watcher == NULL) {
        free(watch);
        return NULL;
    }
    counters_add(watch->counters, COUNTER_WATCHERS, 1);
    return watch;
}

enum parse_status admin_watch(struct dispatcher *dispatcher, const struct text_line *line)
{
    if (dispatcher->settings->watch_disabled)
        return text_out_string(dispatcher, line->reply_ctx,
                               "CLIENT_ERROR watch commands not allowed\r\n");
    if (dispatcher->session->role.by_prefix)
        return text_out_string(dispatcher, line->reply_ctx, TEXT_NO_SINGLE_TENANT);
    unsigned topics = line->argument_count == 0 ? TOPIC_FETCHERS : 0;
    for (struct span rest = line->rest; rest.length > 0;) {
        if (!add_topic(token_next(&rest), &topics))
            return text_out_string(dispatcher, line->reply_ctx, TEXT_UNKNOWN);
    }
    struct watch *watch = open_watch(dispatcher, topics);
    if (watch == NULL)
        return text_out_string(dispatcher, line->reply_ctx,
                               "WATCHER_TOO_MANY log watcher limit reached\r\n");
    output_text(&dispatcher->output, TEXT_OK);
    return reply_stream_start(dispatcher, &watch->reply_stream);
}
