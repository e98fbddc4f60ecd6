/*
 * What a command needs of the whole server. The main thread does it, while the connection waits
 * and its worker serves the others. No worker ever waits for the main thread, so the main thread
 * may wait for workers.
 */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

#include "base/error.h"
#include "memcached/protocol/dispatch.h"

enum errand_kind {
    ERRAND_SHUTDOWN,
    ERRAND_RELOAD,
    ERRAND_REFRESH_CERTS,
    ERRAND_LIST_CONNECTIONS, /* of the asker's tenant, as statistics */
};

struct errand;

/* Words the answer into exchange->output, on the asker's worker. `failure` is NULL if it is done.
 */
typedef void errand_reply(struct exchange *exchange, const struct errand *errand, struct note note,
                          const struct error *failure);

/* For a command to return, once it has checked that the session's role allows this. */
enum step errand_send(struct exchange *exchange, enum errand_kind kind, struct note note,
                      errand_reply *reply);
/* For a reply: the statistics that the errand brought back. */
void errand_report(const struct errand *errand, struct stat_sink *sink);

/* The rest is for the main thread. */

typedef bool errand_runner(void *context, enum errand_kind kind, unsigned tenant,
                           struct stat_sink *sink, struct error *error);

/* NULL if out of memory or descriptors. */
struct errands *errands_create(struct event_base *events, errand_runner *run, void *context);
/* After the workers have stopped. Takes NULL too. */
void errands_destroy(struct errands *errands);
