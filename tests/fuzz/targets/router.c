/*
 * Conversations in any protocol with a router, whose replicas fail in many ways. No read may give
 * anything but the last value written to its keyspace. The input is the cycle of faults, and then a
 * conversation.
 */
#include <stdlib.h>

#include "memcached/core/semantics.h"
#include "tests/fuzz/harness/conversation.h"
#include "tests/fuzz/harness/fake_replicas.h"
#include "tests/fuzz/harness/fuzz_server.h"
#include "tests/fuzz/harness/input.h"

/* What clients have been told of a key. */
struct record {
    struct record *next;
    const struct keyspace *keyspace;
    struct buffer key, value;
    enum {
        ABSENT,
        KNOWN,
        UNKNOWN
    } state;
};

static struct record *records;

typedef void result_handler(const struct dispatcher *dispatcher, const struct session *session,
                            struct output *output, const struct request *request,
                            const struct reply_ctx *reply_ctx, const struct result *result);
result_handler check_result __asm__("__wrap_dispatch_async_result");
result_handler pass_result_on __asm__("__real_dispatch_async_result");

static struct record *record_of(const struct keyspace *keyspace, const struct request *request)
{
    for (struct record *record = records; record != NULL; record = record->next)
        if (record->keyspace == keyspace && record->key.end == request->key_length &&
            memcmp(record->key.bytes, request->key, request->key_length) == 0)
            return record;
    struct record *record = malloc(sizeof *record);
    REQUIRE(record != NULL);
    *record = (struct record){.next = records, .keyspace = keyspace};
    append(&record->key, request->key, request->key_length);
    return records = record;
}

static void append_value(struct buffer *buffer, struct value value)
{
    struct value_reader reader = value_reader_start(value);
    for (struct span run; (run = value_reader_next(&reader)).length > 0;)
        append(buffer, run.bytes, run.length);
}

static void set_empty(struct record *record)
{
    record->state = KNOWN;
    record->value.end = 0;
}

static void check_hit(struct record *record, const struct result *result)
{
    if (result->flags & RES_CREATED)
        set_empty(record);
    REQUIRE(record->state != ABSENT);
    struct buffer served = {0};
    append_value(&served, (struct value){result->chain, result->spans[0]});
    REQUIRE(served.end == result->length);
    if (record->state == KNOWN)
        require_same(span_of(&served), span_of(&record->value), "as served and as written");
    free(served.bytes);
}

static void note_write(struct record *record, const struct request *request,
                       const struct result *result)
{
    const bool joins = (request->op == OP_APPEND || request->op == OP_PREPEND) &&
                       result->length > request_value_length(request);
    if (!joins)
        set_empty(record);
    REQUIRE(record->state != ABSENT);
    struct buffer value = {0};
    if (request->op == OP_APPEND)
        append(&value, record->value.bytes, record->value.end);
    append_value(&value, request_value(request));
    if (request->op == OP_PREPEND)
        append(&value, record->value.bytes, record->value.end);
    free(record->value.bytes);
    record->value = value;
}

static void note_success(struct record *record, const struct request *request,
                         const struct result *result)
{
    if (request->op == OP_GET)
        check_hit(record, result);
    else if (op_has_value(request->op))
        note_write(record, request, result);
    else if (op_is_arith(request->op))
        record->state = UNKNOWN;
    else if (request_has(request, REQ_EMPTY))
        set_empty(record);
    else if (request->op >= OP_DELETE && !request_has(request, REQ_INVALIDATE))
        record->state = ABSENT;
}

void check_result(const struct dispatcher *dispatcher, const struct session *session,
                  struct output *output, const struct request *request,
                  const struct reply_ctx *reply_ctx, const struct result *result)
{
    const struct topology *topology = router_ctx_of(dispatcher->ctx)->topology;
    struct record *record = record_of(topology->by_number[request->tenant]->keyspace, request);
    /* A write that fails for want of a replica may take effect all the same. */
    const bool may_have_written =
        result->status >= STATUS_TOO_LARGE || request_has(request, REQ_VIVIFY);
    if (result->status == STATUS_OK)
        note_success(record, request, result);
    else if (may_have_written)
        record->state = UNKNOWN;
    else if (request->op >= OP_DELETE && request_is_unconditional(request))
        record->state = ABSENT;
    pass_result_on(dispatcher, session, output, request, reply_ctx, result);
}

static struct fuzz_server *open_router(unsigned kind)
{
    struct fuzz_server *server = fuzz_router_open(kind);
    fake_replicas_serve(router_ctx_of(server->ctx));
    return server;
}

void fuzz(struct span input)
{
    uint8_t faults[FAULTS];
    for (size_t i = 0; i < FAULTS; i++)
        faults[i] = input_byte(&input);
    fake_replicas_open(faults);
    fuzz_conversation_once(input, open_router);
    fake_replicas_close();
    while (records != NULL) {
        struct record *record = records;
        records = record->next;
        free(record->key.bytes);
        free(record->value.bytes);
        free(record);
    }
}
