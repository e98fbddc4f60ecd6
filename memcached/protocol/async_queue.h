/* A connection's requests to an asynchronous backend, and their replies.
 *
 * The protocols parse as usual, but batch_flush puts the requests here, with copies of all that
 * they point to, so that the worker's buffers are free for other connections. Local replies, which
 * a protocol gives without the backend, are kept too and merged with the others in request order.
 */
#pragma once

#include <sys/queue.h>

#include "base/buffer.h"
#include "memcached/core/backend.h"
#include "memcached/protocol/output.h"
#include "memcached/protocol/session.h"

struct async_queue;
struct dispatcher;

/* A worker's queues. Initialize it with the two callbacks, and zero for the rest. */
struct async_pool {
    /* Reserves connection memory. False if that would mean waiting. */
    bool (*reserve)(struct session *session, size_t bytes);
    /* Called when the session's queue has stopped running. */
    void (*wake)(struct session *session);

    LIST_HEAD(, async_queue) used, spare;
    unsigned spare_count;
    uint64_t clients; /* how many sessions have been given a client id */
};

struct async_queue {
    struct async_batch batch; /* first, so that a callback can cast it to the queue */
    struct dispatcher *dispatcher;
    struct session *session; /* NULL once the connection has closed */
    struct output output;    /* the connection may take it while the queue is not running */
    bool is_running;

    size_t count, answered;
    struct buffer requests, entries;
    struct buffer bytes; /* each request's key, opaque token and value tail */
    struct buffer local_replies;
    size_t chain_bytes; /* of the requests' values */
    size_t reply_bytes; /* of the values that this run may return */
    size_t granted;     /* connection memory reserved for further values */
    size_t wanted;      /* the reservation that failed and so ended the run, or 0 */
    LIST_ENTRY(async_queue) pool_link;
};

/* Moves the dispatcher's batch to the session's queue, which it creates if there is none. */
void async_enqueue(struct dispatcher *dispatcher);
/* Call after the turn's last async_enqueue. It takes the dispatcher's output as the local replies.
 * False if out of memory. */
bool async_commit(struct async_queue *queue);

/* Submits the unanswered requests. The backend stops early if there is no memory for a reply. False
 * if an allocation failed. */
bool async_run(struct async_queue *queue, size_t granted);
/* Call once the output has been taken, so that a waiting queue keeps no large buffer. */
void async_trim(struct async_queue *queue);
/* The connection memory that the queue uses. */
size_t async_bytes(const struct async_queue *queue);
/* Detaches the queue from its session. Requests that have started still take effect. */
void async_close(struct async_queue *queue);

/* Only once the backend will give no more results. */
void async_pool_free(struct async_pool *pool);
