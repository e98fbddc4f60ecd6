#include "memcached/protocol/main_job.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/notify.h"
#include "memcached/protocol/reply_stream.h"

/* Statistics on their way between threads: names and values, each with its zero byte. */
struct findings {
    struct stat_sink sink;
    struct output text;
};

struct errand {
    struct feed feed; /* first, so that it leads to its errand */
    enum errand_kind kind;
    unsigned tenant;
    struct note note;
    errand_reply *reply;
    struct bell *asker;
    struct errand *next;
    atomic_int owners; /* the connection and the main thread */

    atomic_bool is_back; /* and only then may the worker read the rest */
    bool failed;
    struct error error;
    struct findings findings;
};

struct errands {
    _Atomic(struct errand *) waiting;
    struct bell *bell;
    errand_runner *run;
    void *context;
};

static void note_finding(struct stat_sink *sink, const char *name, const char *value)
{
    struct output *text = &((struct findings *)sink)->text;
    output_append(text, name, strlen(name) + 1);
    output_append(text, value, strlen(value) + 1);
}

void errand_report(const struct errand *errand, struct stat_sink *sink)
{
    const struct output *text = &errand->findings.text;
    for (size_t place = 0; place < text->length && !text->failed;) {
        const char *name = text->bytes + place;
        const char *value = name + strlen(name) + 1;
        sink->put(sink, name, value);
        place += strlen(name) + strlen(value) + 2;
    }
}

static void let_go(struct feed *feed)
{
    struct errand *errand = (struct errand *)feed;
    if (atomic_fetch_sub(&errand->owners, 1) > 1)
        return;
    output_free(&errand->findings.text);
    free(errand);
}

static enum feed_state deliver(struct feed *feed, struct exchange *exchange)
{
    const struct errand *errand = (struct errand *)feed;
    if (!atomic_load(&errand->is_back))
        return FEED_DRY;
    exchange->output.failed |= errand->findings.text.failed;
    errand->reply(exchange, errand, errand->note, errand->failed ? &errand->error : NULL);
    return FEED_ENDED;
}

enum step errand_send(struct exchange *exchange, enum errand_kind kind, struct note note,
                      errand_reply *reply)
{
    struct errand *errand = malloc(sizeof *errand);
    if (errand == NULL) {
        exchange->output.failed = true;
        return STEP_CLOSE;
    }
    *errand = (struct errand){
        .feed = {.produce = deliver, .close = let_go},
        .kind = kind,
        .tenant = exchange->session->role.tenant,
        .note = note,
        .reply = reply,
        .asker = exchange->bell,
        .owners = 2,
        .findings = {.sink = {note_finding}},
    };
    const enum step step = feed_start(exchange, &errand->feed);
    while (!atomic_compare_exchange_weak(&exchange->errands->waiting, &errand->next, errand))
        continue;
    bell_ring(exchange->errands->bell);
    return step;
}

static void run_waiting(void *context)
{
    struct errands *errands = context;
    struct errand *next = atomic_exchange(&errands->waiting, NULL);
    while (next != NULL) {
        struct errand *errand = next;
        next = errand->next;
        errand->failed = !errands->run(errands->context, errand->kind, errand->tenant,
                                       &errand->findings.sink, &errand->error);
        atomic_store(&errand->is_back, true);
        bell_ring(errand->asker);
        let_go(&errand->feed);
    }
}

struct errands *errands_create(struct event_base *events, errand_runner *run, void *context)
{
    struct errands *errands = malloc(sizeof *errands);
    if (errands == NULL)
        return NULL;
    *errands = (struct errands){
        .bell = bell_create(events, run_waiting, errands), .run = run, .context = context};
    if (errands->bell != NULL)
        return errands;
    free(errands);
    return NULL;
}

void errands_destroy(struct errands *errands)
{
    if (errands == NULL)
        return;
    struct errand *next = atomic_load(&errands->waiting);
    while (next != NULL) {
        struct errand *errand = next;
        next = errand->next;
        let_go(&errand->feed);
    }
    bell_destroy(errands->bell);
    free(errands);
}
