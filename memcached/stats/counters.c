#include "memcached/stats/counters.h"

#include "memcached/core/semantics.h"

#define DESCRIBE(constant, name, kind, help) {name, kind, help},
const struct counter_description counter_descriptions[COUNTER_COUNT] = {COUNTER_TABLE(DESCRIBE)};

static void record_lookup(struct counters *counters, enum status status, enum counter_id hits,
                          enum counter_id misses)
{
    if (status == STATUS_OK)
        counters_add(counters, hits, 1);
    else if (status == STATUS_NOT_FOUND)
        counters_add(counters, misses, 1);
}

static void record_touch(struct counters *counters, enum status status)
{
    counters_add(counters, COUNTER_CMD_TOUCH, 1);
    record_lookup(counters, status, COUNTER_TOUCH_HITS, COUNTER_TOUCH_MISSES);
}

static void record_get(struct counters *counters, enum status status)
{
    counters_add(counters, COUNTER_CMD_GET, 1);
    record_lookup(counters, status, COUNTER_GET_HITS, COUNTER_GET_MISSES);
}

static void record_write(struct counters *counters, const struct request *request,
                         enum status status)
{
    const bool extends = request->op == OP_APPEND || request->op == OP_PREPEND;
    if (status == STATUS_TOO_LARGE && !extends) {
        counters_add(counters, COUNTER_STORE_TOO_LARGE, 1);
        return;
    }
    if (status == STATUS_NO_MEMORY) {
        counters_add(counters, COUNTER_STORE_NO_MEMORY, 1);
        return;
    }
    counters_add(counters, COUNTER_CMD_SET, 1);
    if (request_value_length(request) > counters->sampler.large_floor && status == STATUS_OK)
        key_sampler_note_large(&counters->sampler, request);
    if (!(request->flags & REQ_CAS) || extends)
        return;
    if (status == STATUS_EXISTS)
        counters_add(counters, COUNTER_CAS_BADVAL, 1);
    else
        record_lookup(counters, status, COUNTER_CAS_HITS, COUNTER_CAS_MISSES);
}

/* An mg with T is a touch only if it finds or creates the item. */
static bool counts_as_touch(const struct request *request, const struct result *result)
{
    return (request->flags & REQ_TOUCH) &&
           (result->status == STATUS_OK || !(request->flags & REQ_DETAILS));
}

static void record_delete(struct counters *counters, const struct request *request,
                          enum status status)
{
    if (status != STATUS_OK)
        counters_add(counters, COUNTER_DELETE_MISSES, 1);
    else if (!(request->flags & REQ_INVALIDATE))
        counters_add(counters, COUNTER_DELETE_HITS, 1);
}

void counters_record(struct counters *counters, const struct request *request,
                     const struct result *result)
{
    if (result->flags & RES_WAS_EXPIRED)
        counters_add(counters, COUNTER_GET_EXPIRED, 1);
    if (result->flags & RES_WAS_FLUSHED)
        counters_add(counters, COUNTER_GET_FLUSHED, 1);

    switch ((enum op)request->op) {
    case OP_GET:
        if (counts_as_touch(request, result))
            record_touch(counters, result->status);
        else
            record_get(counters, result->status);
        break;
    case OP_TOUCH:
        record_touch(counters, result->status);
        break;
    case OP_SET:
    case OP_ADD:
    case OP_REPLACE:
    case OP_APPEND:
    case OP_PREPEND:
        record_write(counters, request, result->status);
        break;
    case OP_INCR:
        if (!(result->flags & RES_CREATED))
            record_lookup(counters, result->status, COUNTER_INCR_HITS, COUNTER_INCR_MISSES);
        break;
    case OP_DECR:
        if (!(result->flags & RES_CREATED))
            record_lookup(counters, result->status, COUNTER_DECR_HITS, COUNTER_DECR_MISSES);
        break;
    case OP_DELETE:
        record_delete(counters, request, result->status);
        break;
    case OP_DEBUG:
        counters_add(counters, COUNTER_CMD_META, 1);
        break;
    case OP_UNLINK:
        break;
    }
}
