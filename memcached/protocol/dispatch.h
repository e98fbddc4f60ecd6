/*
 * Turns a connection's input into replies. A protocol parses requests into a batch, the backend
 * executes the batch, and the protocol formats each result. For an asynchronous backend, the
 * batches go to the session's async_queue instead.
 *
 * A turn is one call of dispatch_input, bounded so that other connections are served too. A worker
 * has one dispatcher for all its connections. It keeps nothing of a connection between turns, and
 * knows nothing of sockets.
 *
 * The subfolders build on this one: text/, meta/, admin/ and binary/ hold the commands and their
 * replies, and parser/ finds them in the input.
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
    PARSE_NEEDS_MEMORY,  /* grant session->wanted, and call again with the same input */
    PARSE_NEEDS_RESULTS, /* call again with the same input once the async_queue is done */
    PARSE_STREAM,        /* session->reply_stream gives the rest of the reply */
    PARSE_CLOSE,         /* close the connection once the output has been sent */
};

struct dispatcher {
    struct batch batch; /* first, so that a callback can cast it to the dispatcher */
    const struct settings *settings;
    struct stats *stats;
    struct request_hooks *request_hooks;
    struct backend_ctx *ctx;
    struct notify *notify; /* any thread may signal it to resume the waiting reply streams */
    struct main_jobs *main_jobs;
    struct output output;
    struct async_pool async_pool;

    /* Valid during a turn. */
    struct session *session;
    const char *input;
    const char *input_end;
    size_t batch_limit;    /* the batch is run when it has this many requests */
    size_t output_limit;   /* the turn ends at this much output; set it to 0 to end the turn */
    bool memory_is_low;    /* memory must be reserved for each value before it is fetched */
    uint64_t turn_ends_ns; /* 0 while its first batch has not run */
    /* If not 0, other tenants share the worker, and the turn ends at this clock_now_ns instead. */
    uint64_t deadline_ns;

    struct request requests[BATCH_MAX];
    struct reply_ctx reply_ctxs[BATCH_MAX];
    char decoded_keys[BATCH_MAX][KEY_MAX_BYTES];
};

struct protocol {
    /* Takes one command off the input, or as much of one as the output has room for. */
    enum parse_status (*parse)(struct dispatcher *dispatcher);
    /* It may run under a backend's lock, so it must neither block nor call the backend. */
    void (*reply)(struct output *output, const struct request *request,
                  const struct reply_ctx *reply_ctx, const struct result *result);
    /* Optional: guesses the key of the input's first command. */
    struct span (*first_key)(struct span input);
};

void dispatcher_init(struct dispatcher *dispatcher, const struct settings *settings,
                     struct stats *stats, struct backend_ctx *ctx);
void dispatcher_free(struct dispatcher *dispatcher);

/* Runs one turn: advances `input` past the commands that it has run, and leaves their replies in
 * dispatcher->output. The replies are limited to about `spare` bytes of connection memory. */
enum parse_status dispatch_input(struct dispatcher *dispatcher, struct session *session,
                                 struct span *input, size_t spare);

/* Before several connections' turns, at most BATCH_MAX: has the backend prefetch the first key of
 * each one's input, so that clients which send one request at a time share their cache misses. */
void dispatch_prefetch(struct dispatcher *dispatcher, const struct session *const *sessions,
                       const struct span *inputs, size_t count);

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

/* A command returns what this returns, to leave the rest of the input for a later turn. */
static inline enum parse_status dispatcher_end_turn(struct dispatcher *dispatcher)
{
    dispatcher->output_limit = 0;
    return PARSE_OK;
}

/* Runs the queued requests. Call it before any reply that bypasses the backend, to keep the order.
 */
void batch_flush(struct dispatcher *dispatcher);

/* The same, before a command that uses the backend other than through a batch. False if results
 * are still pending: then rewind the input and return PARSE_NEEDS_RESULTS. */
static inline bool batch_drain(struct dispatcher *dispatcher)
{
    batch_flush(dispatcher);
    return dispatcher->session->async_queue == NULL;
}

/* Begins the next request, which joins the batch at request_queue. A batch_flush in between
 * discards it. */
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

/* Room for the key of the request just begun, if that has to be decoded. */
static inline char *request_key_buffer(struct dispatcher *dispatcher)
{
    return dispatcher->decoded_keys[dispatcher->batch.count];
}

/* Makes the request conditional on the item's cas number, as far as -C allows. */
void request_require_cas(const struct dispatcher *dispatcher, struct request *request,
                         uint64_t cas);

static inline void request_queue(struct dispatcher *dispatcher, struct reply_ctx reply_ctx)
{
    const uint8_t op = dispatcher->requests[dispatcher->batch.count].op;
    dispatcher->reply_ctxs[dispatcher->batch.count++] = reply_ctx;
    /* A short append may copy a large value, so a batch of them could run far past a deadline. */
    if (dispatcher->batch.count >= dispatcher->batch_limit ||
        (dispatcher->deadline_ns > 0 && (op == OP_APPEND || op == OP_PREPEND)))
        batch_flush(dispatcher);
}

/* Takes `bytes` from session->granted. If that is too little, sets session->wanted and returns
 * false. */
bool consume_reservation(struct dispatcher *dispatcher, size_t bytes);
/* The same, for the pages that the reply to this get would retain. It looks the item up. */
bool consume_reservation_for_value(struct dispatcher *dispatcher, const struct request *get);

/* False if there is no memory for the get's reply: then return PARSE_NEEDS_MEMORY. */
static inline bool reserve_reply(struct dispatcher *dispatcher, const struct request *get)
{
    return !dispatcher->memory_is_low || !(get->flags & REQ_VALUE) ||
           consume_reservation_for_value(dispatcher, get);
}

/* Counts a request in the statistics and formats its reply. Every result comes through here. */
void dispatch_result(struct dispatcher *dispatcher, const struct request *request,
                     const struct reply_ctx *reply_ctx, const struct result *result);
/* The same for an asynchronous backend's results, which come between turns. */
void dispatch_async_result(const struct dispatcher *dispatcher, struct session *session,
                           struct output *output, const struct request *request,
                           const struct reply_ctx *reply_ctx, const struct result *result);
