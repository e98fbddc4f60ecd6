#include "memcached/protocol/main_job.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/queue.h>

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
    STAILQ_ENTRY(main_job) listing_link;
    atomic_int references; /* the connection and the main thread */

    atomic_bool is_done; /* the worker may read the fields below only once this is set */
    bool failed;
    struct error error;
    struct job_output output;
};

struct main_jobs {
    _Atomic(struct main_job *) waiting;
    /* Each takes time on every worker, so they run one at a time, the oldest first. */
    STAILQ_HEAD(, main_job) listings;
    bool is_listing;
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

static bool run_job(struct main_jobs *jobs, struct main_job *job)
{
    return jobs->run(jobs->context, job->kind, job->tenant, &job->output.sink, &job->error);
}

static void finish(struct main_job *job)
{
    atomic_store(&job->is_done, true);
    notify_signal(job->worker_notify);
    release(&job->reply_stream);
}

static void run_waiting(void *context)
{
    struct main_jobs *jobs = context;
    struct main_job *next = atomic_exchange(&jobs->waiting, NULL);
    while (next != NULL) {
        struct main_job *job = next;
        next = job->next;
        if (job->kind == MAIN_JOB_LIST_CONNECTIONS) {
            STAILQ_INSERT_TAIL(&jobs->listings, job, listing_link);
        } else {
            job->failed = !run_job(jobs, job);
            finish(job);
        }
    }
    if (!jobs->is_listing && !STAILQ_EMPTY(&jobs->listings)) {
        jobs->is_listing = true;
        run_job(jobs, STAILQ_FIRST(&jobs->listings));
    }
}

static struct main_job *pop_listing(struct main_jobs *jobs)
{
    struct main_job *job = STAILQ_FIRST(&jobs->listings);
    STAILQ_REMOVE_HEAD(&jobs->listings, listing_link);
    return job;
}

void main_jobs_end_listing(struct main_jobs *jobs)
{
    finish(pop_listing(jobs));
    jobs->is_listing = false;
    if (!STAILQ_EMPTY(&jobs->listings))
        notify_signal(jobs->notify);
}

struct main_jobs *main_jobs_create(struct event_base *events, main_job_runner *run, void *context)
{
    struct main_jobs *jobs = malloc(sizeof *jobs);
    if (jobs == NULL)
        return NULL;
    *jobs = (struct main_jobs){
        .notify = notify_create(events, run_waiting, jobs), .run = run, .context = context};
    STAILQ_INIT(&jobs->listings);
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
    while (!STAILQ_EMPTY(&jobs->listings))
        release(&pop_listing(jobs)->reply_stream);
    notify_destroy(jobs->notify);
    free(jobs);
}
