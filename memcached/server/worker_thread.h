/* The thread that runs a worker's event loop and its part of the backend's periodic work. These
 * functions are for the main thread. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/conn/worker.h"

enum {
    WORKER_DESCRIPTORS = 9 /* its pipe, two eventfds, its io_uring and libevent's own */
};

struct worker_thread;

/* NULL on failure. */
struct worker_thread *worker_thread_start(struct server_shared *shared, unsigned id,
                                          struct error *error);
/* Stops the thread and waits for it. Other workers may still notify it until it is destroyed. */
void worker_thread_stop(struct worker_thread *thread);
/* Closes its connections, too. */
void worker_thread_destroy(struct worker_thread *thread);

/* Queues a new connection. False if the queue is full; the socket is then still the caller's. */
bool worker_thread_push_conn(struct worker_thread *thread, const struct new_conn *new_conn);

typedef void worker_task(struct worker *worker, void *context);

/* Runs the task on the worker's thread, between turns and after all the queued connections have
 * been opened. Call worker_thread_wait before posting another. */
void worker_thread_post(struct worker_thread *thread, worker_task *task, void *context);
void worker_thread_wait(struct worker_thread *thread);
