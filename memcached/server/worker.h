/* A thread that serves its share of the connections and does the backend's background work. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/conn/conn.h"

enum {
    WORKER_DESCRIPTORS = 9 /* its mailbox, two bells, its ring and what libevent opens */
};

struct worker;

/* NULL on failure. */
struct worker *worker_start(struct commons *commons, unsigned number, struct error *error);
/* Waits for the thread to end. Its bell may be rung until it is destroyed. */
void worker_stop(struct worker *worker);
/* Closes its connections, too. */
void worker_destroy(struct worker *worker);

/* False if the worker is too far behind; then the socket is still the caller's. */
bool worker_hand_over(struct worker *worker, const struct arrival *arrival);

typedef void worker_task(struct connections *connections, void *context);

/* Runs the task on the worker's thread, between turns and after all that was handed over. Each
 * call owes a worker_await before the next. */
void worker_assign(struct worker *worker, worker_task *task, void *context);
void worker_await(struct worker *worker);
