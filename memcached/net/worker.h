/* A thread that serves its share of the connections and does the backend's background work. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/net/commons.h"

enum {
    WORKER_DESCRIPTORS = 6 /* its mailbox and what libevent opens */
};

struct worker;

/* NULL on failure. */
struct worker *worker_start(struct commons *commons, unsigned number, struct error *error);
/* Closes its connections, waits for the thread and frees it. */
void worker_stop(struct worker *worker);

/* False if the worker is too far behind; then the socket is still the caller's. */
bool worker_hand_over(struct worker *worker, const struct arrival *arrival);
