/*
 * A connection's requests to a backend that answers late, and their replies.
 *
 * The protocols parse as they always do, but batch_flush puts the requests here, with copies of
 * all that they point to. What a protocol says by itself meanwhile is kept too, and put back
 * between the replies where it belongs. So the worker's buffers are free for other connections.
 */
#pragma once

#include <sys/queue.h>

#include "base/buffer.h"
#include "memcached/core/backend.h"
#include "memcached/protocol/output.h"
#include "memcached/protocol/session.h"

struct async_queue;
struct dispatcher;

/* One worker's. All zero, but for the functions, is an empty one. */
struct async_pool {
    /* Obtains connection memory, unless that means waiting. */
    bool (*reserve)(struct session *session, size_t bytes);
    /* The session's docket has stopped running. */
    void (*wake)(struct session *session);

    LIST_HEAD(, async_queue) used, spare;
    unsigned spare_count;
    uint64_t clients;
};

struct async_queue {
    struct async_batch batch; /* first, so that an answer finds its docket */
    struct dispatcher *dispatcher;
    struct session *session; /* NULL once the connection has closed */
    struct output output;    /* for the connection to take, whenever it is not running */
    bool is_running;

    size_t count, answered;
    struct buffer requests, entries;
    struct buffer bytes; /* that the requests point to */
    struct buffer local_replies;
    size_t chain_bytes; /* bytes of the requests' chains */
    size_t reply_bytes; /* bytes of the values that this run may bring */
    size_t granted;     /* connection memory in hand for more of them */
    size_t wanted;      /* what it stopped for the lack of, or 0 */
    LIST_ENTRY(async_queue) pool_link;
};

/* Takes over the exchange's batch, for a docket that it gives the session if it has none. */
void async_enqueue(struct dispatcher *dispatcher);
/* After the last of those: takes over the exchange's output. False if memory has run out. */
bool async_commit(struct async_queue *async_queue);

/* Has the backend answer what remains, or as much as there is room for. False if out of memory. */
bool async_run(struct async_queue *async_queue, size_t granted);
/* Once its output has been taken, so that it keeps no large buffer while it waits. */
void async_trim(struct async_queue *async_queue);
/* The connection memory that it takes. */
size_t async_bytes(const struct async_queue *async_queue);
/* Takes it from its session. Requests that have started still take effect. */
void async_close(struct async_queue *async_queue);

/* The backend must answer no more. */
void async_pool_free(struct async_pool *async_pool);
