/* The thread that runs a worker's event loop and its part of the backend's periodic work. These
 * functions are for the main thread. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "base/error.h"
#include "memcached/conn/worker.h"
#include "memcached/server/task.h"

enum {
    WORKER_DESCRIPTORS = 9 /* its pipe, two eventfds, its io_uring and libevent's own */
};

struct worker_thread;

/* It passes each task that it has run to `finished`. NULL on failure. */
struct worker_thread *worker_thread_start(struct server_shared *shared, unsigned id,
                                          struct task_queue *finished, struct error *error);
/* Stops the thread and waits for it. Other workers may still notify it until it is destroyed. */
void worker_thread_stop(struct worker_thread *thread);
/* Closes its connections, too. */
void worker_thread_destroy(struct worker_thread *thread);

/* Queues a new connection. False if the queue is full; the socket is then still the caller's. */
bool worker_thread_push_conn(struct worker_thread *thread, const struct new_conn *new_conn);

/* The task runs after all the queued connections have been opened. */
void worker_thread_push_task(struct worker_thread *thread, struct task *task);

/* For a reload. Between turns, the worker waits at the barrier twice, and the main thread makes its
 * change in between. The worker then rechecks its connections, and waits there a third time. */
void worker_thread_pause(struct worker_thread *thread, pthread_barrier_t *barrier);
