/* `watch` turns a connection into a log of its tenant's requests. */
#include <inttypes.h>
#include <stdlib.h>

#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/reply_stream.h"

struct watch {
    struct feed feed; /* first, so that it leads to its watch */
    struct observers *observers;
    struct backend *backend;
    struct counters *counters;
    unsigned tenant;
    unsigned topics;
    struct watcher *watcher;
};

/* Those with no topic are accepted, as memcached accepts them, and never have anything to say. */
static const struct {
    const char *name;
    unsigned topic;
} topic_names[] = {
    {"fetchers", TOPIC_FETCHERS},
    {"mutations", TOPIC_MUTATIONS},
    {"evictions", TOPIC_EVICTIONS},
    {"connevents", TOPIC_CONNECTIONS},
    {"rawcmds", 0},
    {"sysevents", 0},
    {"proxyreqs", 0},
    {"proxyevents", 0},
    {"proxyuser", 0},
};

static bool add_topic(struct span word, unsigned *topics)
{
    for (size_t i = 0; i < sizeof topic_names / sizeof *topic_names; i++) {
        if (word_is(word, topic_names[i].name)) {
            *topics |= topic_names[i].topic;
            return true;
        }
    }
    return false;
}

static enum feed_state produce(struct feed *feed, struct exchange *exchange)
{
    struct watch *watch = (struct watch *)feed;
    const struct news news =
        audience_collect(&watch->observers->of[watch->tenant].audience, watch->watcher);
    output_append(&exchange->output, news.text, news.length);
    if (news.skipped > 0)
        output_format(&exchange->output, "skipped=%" PRIu64 "\n", news.skipped);
    counters_add(watch->counters, COUNTER_WATCHER_SENT, (int64_t)news.lines);
    counters_add(watch->counters, COUNTER_WATCHER_SKIPPED, (int64_t)news.skipped);
    return FEED_DRY;
}

static void close_watch(struct feed *feed)
{
    struct watch *watch = (struct watch *)feed;
    observers_unwatch(watch->observers, watch->backend, watch->tenant, watch->topics,
                      watch->watcher);
    counters_add(watch->counters, COUNTER_WATCHERS, -1);
    free(watch);
}

/* NULL if there is no room for another. */
static struct watch *open_watch(struct exchange *exchange, unsigned topics)
{
    const struct session *session = exchange->session;
    struct watch *watch = malloc(sizeof *watch);
    if (watch == NULL)
        return NULL;
    *watch = (struct watch){
        .feed = {.produce = produce, .close = close_watch, .is_endless = true},
        .observers = exchange->observers,
        .backend = exchange->lane->backend,
        .counters = session->counters,
        .tenant = session->role.may_tune ? WHOLE_SERVER : session->role.tenant,
        .topics = topics,
    };
    watch->watcher =
        observers_watch(watch->observers, watch->backend, watch->tenant, topics, exchange->bell);
    if (watch->watcher == NULL) {
        free(watch);
        return NULL;
    }
    counters_add(watch->counters, COUNTER_WATCHERS, 1);
    return watch;
}

enum step operator_watch(struct exchange *exchange, const struct text_line *line)
{
    if (exchange->settings->watch_disabled)
        return text_say(exchange, line->note, "CLIENT_ERROR watch commands not allowed\r\n");
    if (exchange->session->role.by_prefix)
        return text_say(exchange, line->note, TEXT_NO_SINGLE_TENANT);
    unsigned topics = line->argument_count == 0 ? TOPIC_FETCHERS : 0;
    for (struct span rest = line->rest; rest.length > 0;) {
        if (!add_topic(words_take(&rest), &topics))
            return text_say(exchange, line->note, TEXT_UNKNOWN);
    }
    struct watch *watch = open_watch(exchange, topics);
    if (watch == NULL)
        return text_say(exchange, line->note, "WATCHER_TOO_MANY log watcher limit reached\r\n");
    output_text(&exchange->output, TEXT_OK);
    return feed_start(exchange, &watch->feed);
}
