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

enum step {
    STEP_ONWARD, /* there may be more to parse */
    STEP_NEEDS_INPUT,
    STEP_NEEDS_MEMORY,  /* grant the session what it wants, and call again with the same input */
    STEP_NEEDS_ANSWERS, /* call again with the same input once the docket is done */
    STEP_FEED,          /* the session's feed gives the rest of the reply */
    STEP_CLOSE,         /* once the output has been sent */
};

struct exchange {
    struct batch batch; /* first, so that an answer finds its exchange */
    const struct settings *settings;
    struct stats *stats;
    struct observers *observers;
    struct lane *lane;
    struct bell *bell; /* any thread may ring it, to give this worker's dry feeds a turn */
    struct errands *errands;
    struct output output;
    struct dockets dockets;

    /* For the length of a turn. */
    struct session *session;
    const char *input;
    const char *input_end;
    size_t batch_limit;
    size_t output_limit;
    bool memory_is_tight;
    uint64_t turn_ends_ns; /* 0 while its first batch has not run */

    struct request requests[BATCH_MAX];
    struct note notes[BATCH_MAX];
    char decoded_keys[BATCH_MAX][KEY_MAX_BYTES];
};

struct protocol {
    /* Takes one command off the input, or as much of one as the exchange has room for. */
    enum step (*parse)(struct exchange *exchange);
    /* Runs under the same rules as a batch's answer. */
    void (*reply)(struct output *output, const struct request *request, const struct note *note,
                  const struct result *result);
};

void exchange_init(struct exchange *exchange, const struct settings *settings, struct stats *stats,
                   struct lane *lane);
void exchange_free(struct exchange *exchange);

/* Answers as much of the input as one turn allows into exchange->output, and takes that off its
 * front. Replies are kept to about the `spare` bytes of connection memory. */
enum step exchange_serve(struct exchange *exchange, struct session *session, struct span *input,
                         size_t spare);

/* The rest is for protocols. */

#define WORDS_UNREACHABLE "no replica could be reached"
#define WORDS_UNSURE "a replica that may hold the key could not be reached"

static inline size_t exchange_available(const struct exchange *exchange)
{
    return (size_t)(exchange->input_end - exchange->input);
}

static inline bool exchange_has_room(const struct exchange *exchange)
{
    return output_size(&exchange->output) < exchange->output_limit;
}

/* Executes and answers what is in the batch. Due before any reply that bypasses the backend. */
void exchange_run(struct exchange *exchange);

/* The same, before a command that looks at or changes the backend by other means. False if that
 * has to be put back, with STEP_NEEDS_ANSWERS. */
static inline bool exchange_settle(struct exchange *exchange)
{
    exchange_run(exchange);
    return exchange->session->docket == NULL;
}

/* Begins the next request. It counts only once it is submitted, and exchange_run voids it. */
static inline struct request *exchange_draft(struct exchange *exchange, enum verb verb,
                                             struct span key)
{
    struct request *request = &exchange->requests[exchange->batch.count];
    request->key = key.bytes;
    request->key_length = (uint8_t)key.length;
    request->verb = (uint8_t)verb;
    request->asks = 0;
    request->tenant = exchange->session->role.tenant;
    request->chain.pages = 0;
    return request;
}

/* Where the drafted request's key can be kept if it is not in the input as it stands. */
static inline char *exchange_key_room(struct exchange *exchange)
{
    return exchange->decoded_keys[exchange->batch.count];
}

/* Makes the drafted request depend on the item's cas number, as far as -C lets it. */
void exchange_require_cas(const struct exchange *exchange, struct request *request, uint64_t cas);

static inline void exchange_submit(struct exchange *exchange, struct note note)
{
    exchange->notes[exchange->batch.count++] = note;
    if (exchange->batch.count >= exchange->batch_limit)
        exchange_run(exchange);
}

/* Uses up the session's grant. If that is too small, it notes what is wanted and returns false. */
bool exchange_spend(struct exchange *exchange, size_t bytes);
/* Spends what the reply to a drafted get would retain. */
bool exchange_spend_on_value(struct exchange *exchange, const struct request *get);

/* False if a drafted get has to wait, with STEP_NEEDS_MEMORY. */
static inline bool exchange_afford_value(struct exchange *exchange, const struct request *get)
{
    return !exchange->memory_is_tight || !(get->asks & ASK_VALUE) ||
           exchange_spend_on_value(exchange, get);
}

/* Counts a request and words its result. The backend's answers come through here. */
void exchange_answer(struct exchange *exchange, const struct request *request,
                     const struct note *note, const struct result *result);
/* The same for a docket's, which come between turns. */
void exchange_answer_late(const struct exchange *exchange, const struct session *session,
                          struct output *output, const struct request *request,
                          const struct note *note, const struct result *result);
