/* Commands that need the whole server run as jobs on the main thread. The connection waits, while
 * its worker serves the others. No worker ever waits for the main thread, so a reload may
 * wait for workers.
 */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

#include "base/error.h"
#include "memcached/protocol/dispatch.h"

enum main_job_kind {
    MAIN_JOB_SHUTDOWN,
    MAIN_JOB_RELOAD,
    MAIN_JOB_REFRESH_CERTS,
    MAIN_JOB_LIST_CONNECTIONS, /* of the session's tenant, as statistics */
};

struct main_job;

/* Formats the reply into dispatcher->output, on the connection's worker. `failure` is NULL if the
 * job succeeded. */
typedef void main_job_reply(struct dispatcher *dispatcher, const struct main_job *job,
                            struct reply_ctx reply_ctx, const struct error *failure);

/* A command returns what this returns. It must first check that the session's role allows the job.
 */
enum parse_status main_job_send(struct dispatcher *dispatcher, enum main_job_kind kind,
                                struct reply_ctx reply_ctx, main_job_reply *reply);
/* For a main_job_reply: puts the statistics that the job produced into the sink. */
void main_job_report(const struct main_job *job, struct stat_sink *sink);

/* The rest is for the main thread. */

/* MAIN_JOB_LIST_CONNECTIONS cannot fail, and goes on until main_jobs_end_listing. Until then the
 * sink stays valid, and no other listing starts. */
typedef bool main_job_runner(void *context, enum main_job_kind kind, unsigned tenant,
                             struct stat_sink *sink, struct error *error);

/* NULL if out of memory or descriptors. */
struct main_jobs *main_jobs_create(struct event_base *events, main_job_runner *run, void *context);
void main_jobs_end_listing(struct main_jobs *jobs);
/* After the workers have stopped. Accepts NULL. */
void main_jobs_destroy(struct main_jobs *jobs);
