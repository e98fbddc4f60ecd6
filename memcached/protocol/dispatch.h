/*
 * Turns a connection's input into replies. A protocol parses requests into a batch, the backend
 * executes the batch, and the protocol words each result. A worker has one exchange for all its
 * connections: nothing stays in it between turns, and it knows nothing of sockets. For a
 * backend that answers late, the batches go on the session's docket instead.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "memcached/core/backend.h"
#include "memcached/options/settings.h"
#include "memcached/protocol/async_queue.h"
#include "memcached/protocol/output.h"
#include "memcached/protocol/session.h"
#include "memcached/stats/stats.h"

enum parse_status {
    PARSE_OK, /* there may be more to parse */
    PARSE_NEEDS_INPUT,
    PARSE_NEEDS_MEMORY,  /* grant the session what it wants, and call again with the same input */
    PARSE_NEEDS_RESULTS, /* call again with the same input once the docket is done */
    PARSE_STREAM,        /* the session's feed gives the rest of the reply */
    PARSE_CLOSE,         /* once the output has been sent */
};

struct dispatcher {
    struct batch batch; /* first, so that an answer finds its exchange */
    const struct settings *settings;
    struct stats *stats;
    struct request_hooks *request_hooks;
    struct backend_ctx *ctx;
    struct notify *notify; /* any thread may ring it, to give this worker's dry feeds a turn */
    struct main_jobs *main_jobs;
    struct output output;
    struct async_pool async_pool;

    /* For the length of a turn. */
    struct session *session;
    const char *input;
    const char *input_end;
    size_t batch_limit;
    size_t output_limit;
    bool memory_is_low;
    uint64_t turn_ends_ns; /* 0 while its first batch has not run */

    struct request requests[BATCH_MAX];
    struct reply_ctx reply_ctxs[BATCH_MAX];
    char decoded_keys[BATCH_MAX][KEY_MAX_BYTES];
};

struct protocol {
    /* Takes one command off the input, or as much of one as the exchange has room for. */
    enum parse_status (*parse)(struct dispatcher *dispatcher);
    /* Runs under the same rules as a batch's answer. */
    void (*reply)(struct output *output, const struct request *request,
                  const struct reply_ctx *reply_ctx, const struct result *result);
};

void dispatcher_init(struct dispatcher *dispatcher, const struct settings *settings,
                     struct stats *stats, struct backend_ctx *ctx);
void dispatcher_free(struct dispatcher *dispatcher);

/* Answers as much of the input as one turn allows into exchange->output, and takes that off its
 * front. Replies are kept to about the `spare` bytes of connection memory. */
enum parse_status dispatch_input(struct dispatcher *dispatcher, struct session *session,
                                 struct span *input, size_t spare);

/* The rest is for protocols. */

#define MESSAGE_UNREACHABLE "no replica could be reached"
#define MESSAGE_UNSURE "a replica that may hold the key could not be reached"

static inline size_t dispatcher_available(const struct dispatcher *dispatcher)
{
    return (size_t)(dispatcher->input_end - dispatcher->input);
}

static inline bool dispatcher_has_room(const struct dispatcher *dispatcher)
{
    return output_size(&dispatcher->output) < dispatcher->output_limit;
}

/* Executes and answers what is in the batch. Due before any reply that bypasses the backend. */
void batch_flush(struct dispatcher *dispatcher);

/* The same, before a command that looks at or changes the backend by other means. False if that
 * has to be put back, with PARSE_NEEDS_RESULTS. */
static inline bool batch_drain(struct dispatcher *dispatcher)
{
    batch_flush(dispatcher);
    return dispatcher->session->async_queue == NULL;
}

/* Begins the next request. It counts only once it is submitted, and batch_flush voids it. */
static inline struct request *request_begin(struct dispatcher *dispatcher, enum op op,
                                            struct span key)
{
    struct request *request = &dispatcher->requests[dispatcher->batch.count];
    request->key = key.bytes;
    request->key_length = (uint8_t)key.length;
    request->op = (uint8_t)op;
    request->flags = 0;
    request->tenant = dispatcher->session->role.tenant;
    request->chain.pages = 0;
    return request;
}

/* Where the drafted request's key can be kept if it is not in the input as it stands. */
static inline char *request_key_buffer(struct dispatcher *dispatcher)
{
    return dispatcher->decoded_keys[dispatcher->batch.count];
}

/* Makes the drafted request depend on the item's cas number, as far as -C lets it. */
void request_require_cas(const struct dispatcher *dispatcher, struct request *request,
                         uint64_t cas);

static inline void request_queue(struct dispatcher *dispatcher, struct reply_ctx reply_ctx)
{
    dispatcher->reply_ctxs[dispatcher->batch.count++] = reply_ctx;
    if (dispatcher->batch.count >= dispatcher->batch_limit)
        batch_flush(dispatcher);
}

/* Uses up the session's grant. If that is too small, it notes what is wanted and returns false. */
bool consume_reservation(struct dispatcher *dispatcher, size_t bytes);
/* Spends what the reply to a drafted get would retain. */
bool consume_reservation_for_value(struct dispatcher *dispatcher, const struct request *get);

/* False if a drafted get has to wait, with PARSE_NEEDS_MEMORY. */
static inline bool reserve_reply(struct dispatcher *dispatcher, const struct request *get)
{
    return !dispatcher->memory_is_low || !(get->flags & REQ_VALUE) ||
           consume_reservation_for_value(dispatcher, get);
}

/* Counts a request and words its result. The backend's answers come through here. */
void dispatch_result(struct dispatcher *dispatcher, const struct request *request,
                     const struct reply_ctx *reply_ctx, const struct result *result);
/* The same for a docket's, which come between turns. */
void dispatch_async_result(const struct dispatcher *dispatcher, const struct session *session,
                           struct output *output, const struct request *request,
                           const struct reply_ctx *reply_ctx, const struct result *result);
