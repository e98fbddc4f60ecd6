#include "memcached/protocol/main_job.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/notify.h"
#include "memcached/protocol/reply_stream.h"

/* Statistics on their way between threads: names and values, each with its zero byte. */
struct job_output {
    struct stat_sink sink;
    struct output text;
};

struct main_job {
    struct reply_stream reply_stream; /* first, so that a callback can cast it to the job */
    enum main_job_kind kind;
    unsigned tenant;
    struct reply_ctx reply_ctx;
    main_job_reply *reply;
    struct notify *worker_notify;
    struct main_job *next;
    atomic_int references; /* the connection and the main thread */

    atomic_bool is_done; /* the worker may read the fields below only once this is set */
    bool failed;
    struct error error;
    struct job_output output;
};

struct main_jobs {
    _Atomic(struct main_job *) waiting;
    struct notify *notify;
    main_job_runner *run;
    void *context;
};

static void collect_stat(struct stat_sink *sink, const char *name, const char *value)
{
    struct output *text = &((struct job_output *)sink)->text;
    output_append(text, name, strlen(name) + 1);
    output_append(text, value, strlen(value) + 1);
}

void main_job_report(const struct main_job *job, struct stat_sink *sink)
{
    const struct output *text = &job->output.text;
    for (size_t place = 0; place < text->length && !text->failed;) {
        const char *name = text->bytes + place;
        const char *value = name + strlen(name) + 1;
        sink->put(sink, name, value);
        place += strlen(name) + strlen(value) + 2;
    }
}

static void release(struct reply_stream *reply_stream)
{
    struct main_job *job = (struct main_job *)reply_stream;
    if (atomic_fetch_sub(&job->references, 1) > 1)
        return;
    output_free(&job->output.text);
    free(job);
}

static enum stream_status produce(struct reply_stream *reply_stream, struct dispatcher *dispatcher)
{
    const struct main_job *job = (struct main_job *)reply_stream;
    if (!atomic_load(&job->is_done))
        return STREAM_WAIT;
    dispatcher->output.failed |= job->output.text.failed;
    job->reply(dispatcher, job, job->reply_ctx, job->failed ? &job->error : NULL);
    return STREAM_END;
}

enum parse_status main_job_send(struct dispatcher *dispatcher, enum main_job_kind kind,
                                struct reply_ctx reply_ctx, main_job_reply *reply)
{
    struct main_job *job = malloc(sizeof *job);
    if (job == NULL) {
        dispatcher->output.failed = true;
        return PARSE_CLOSE;
    }
    *job = (struct main_job){
        .reply_stream = {.produce = produce, .close = release},
        .kind = kind,
        .tenant = dispatcher->session->role.tenant,
        .reply_ctx = reply_ctx,
        .reply = reply,
        .worker_notify = dispatcher->notify,
        .references = 2,
        .output = {.sink = {collect_stat}},
    };
    const enum parse_status status = reply_stream_start(dispatcher, &job->reply_stream);
    while (!atomic_compare_exchange_weak(&dispatcher->main_jobs->waiting, &job->next, job))
        continue;
    notify_signal(dispatcher->main_jobs->notify);
    return status;
}

static void run_waiting(void *context)
{
    struct main_jobs *jobs = context;
    struct main_job *next = atomic_exchange(&jobs->waiting, NULL);
    while (next != NULL) {
        struct main_job *job = next;
        next = job->next;
        job->failed =
            !jobs->run(jobs->context, job->kind, job->tenant, &job->output.sink, &job->error);
        atomic_store(&job->is_done, true);
        notify_signal(job->worker_notify);
        release(&job->reply_stream);
    }
}

struct main_jobs *main_jobs_create(struct event_base *events, main_job_runner *run, void *context)
{
    struct main_jobs *jobs = malloc(sizeof *jobs);
    if (jobs == NULL)
        return NULL;
    *jobs = (struct main_jobs){
        .notify = notify_create(events, run_waiting, jobs), .run = run, .context = context};
    if (jobs->notify != NULL)
        return jobs;
    free(jobs);
    return NULL;
}

void main_jobs_destroy(struct main_jobs *jobs)
{
    if (jobs == NULL)
        return;
    struct main_job *next = atomic_load(&jobs->waiting);
    while (next != NULL) {
        struct main_job *job = next;
        next = job->next;
        release(&job->reply_stream);
    }
    notify_destroy(jobs->notify);
    free(jobs);
}
