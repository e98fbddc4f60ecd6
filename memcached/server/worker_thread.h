/* A thread that serves its share of the connections and does the backend's background work. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/conn/worker.h"

enum {
    WORKER_DESCRIPTORS = 9 /* its mailbox, two bells, its ring and what libevent opens */
};

struct worker_thread;

/* NULL on failure. */
struct worker_thread *worker_thread_start(struct server_shared *shared, unsigned number,
                                          struct error *error);
/* Waits for the thread to end. Its bell may be rung until it is destroyed. */
void worker_thread_stop(struct worker_thread *thread);
/* Closes its connections, too. */
void worker_thread_destroy(struct worker_thread *thread);

/* False if the worker is too far behind; then the socket is still the caller's. */
bool worker_thread_push_conn(struct worker_thread *thread, const struct new_conn *new_conn);

typedef void worker_task(struct worker *worker, void *context);

/* Runs the task on the worker's thread, between turns and after all that was handed over. Each
 * call owes a worker_thread_wait before the next. */
void worker_thread_post(struct worker_thread *thread, worker_task *task, void *context);
void worker_thread_wait(struct worker_thread *thread);
