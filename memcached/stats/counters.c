#include "memcached/stats/counters.h"

#define DESCRIBE(constant, name, kind, help) {name, kind, help},
const struct counter_description counter_descriptions[COUNTER_COUNT] = {COUNTER_TABLE(DESCRIBE)};

static void record_lookup(struct counters *counters, enum outcome outcome, enum counter hits,
                          enum counter misses)
{
    if (outcome == OUTCOME_DONE)
        counters_add(counters, hits, 1);
    else if (outcome == OUTCOME_NOT_FOUND)
        counters_add(counters, misses, 1);
}

static void record_touch(struct counters *counters, enum outcome outcome)
{
    counters_add(counters, COUNTER_CMD_TOUCH, 1);
    record_lookup(counters, outcome, COUNTER_TOUCH_HITS, COUNTER_TOUCH_MISSES);
}

static void record_get(struct counters *counters, enum outcome outcome)
{
    counters_add(counters, COUNTER_CMD_GET, 1);
    record_lookup(counters, outcome, COUNTER_GET_HITS, COUNTER_GET_MISSES);
}

static void record_write(struct counters *counters, const struct request *request,
                         enum outcome outcome)
{
    const bool extends = request->verb == VERB_APPEND || request->verb == VERB_PREPEND;
    if (outcome == OUTCOME_TOO_LARGE && !extends) {
        counters_add(counters, COUNTER_STORE_TOO_LARGE, 1);
        return;
    }
    if (outcome == OUTCOME_NO_MEMORY) {
        counters_add(counters, COUNTER_STORE_NO_MEMORY, 1);
        return;
    }
    counters_add(counters, COUNTER_CMD_SET, 1);
    if (!(request->asks & ASK_CAS) || extends)
        return;
    if (outcome == OUTCOME_EXISTS)
        counters_add(counters, COUNTER_CAS_BADVAL, 1);
    else
        record_lookup(counters, outcome, COUNTER_CAS_HITS, COUNTER_CAS_MISSES);
}

/* An mg with T is a touch only if it finds or creates the item. */
static bool counts_as_touch(const struct request *request, const struct result *result)
{
    return (request->asks & ASK_TOUCH) &&
           (result->outcome == OUTCOME_DONE || !(request->asks & ASK_DETAILS));
}

static void record_delete(struct counters *counters, const struct request *request,
                          enum outcome outcome)
{
    if (outcome != OUTCOME_DONE)
        counters_add(counters, COUNTER_DELETE_MISSES, 1);
    else if (!(request->asks & ASK_INVALIDATE))
        counters_add(counters, COUNTER_DELETE_HITS, 1);
}

void counters_record(struct counters *counters, const struct request *request,
                     const struct result *result)
{
    if (result->marks & MARK_WAS_EXPIRED)
        counters_add(counters, COUNTER_GET_EXPIRED, 1);
    if (result->marks & MARK_WAS_FLUSHED)
        counters_add(counters, COUNTER_GET_FLUSHED, 1);

    switch ((enum verb)request->verb) {
    case VERB_GET:
        if (counts_as_touch(request, result))
            record_touch(counters, result->outcome);
        else
            record_get(counters, result->outcome);
        break;
    case VERB_TOUCH:
        record_touch(counters, result->outcome);
        break;
    case VERB_SET:
    case VERB_ADD:
    case VERB_REPLACE:
    case VERB_APPEND:
    case VERB_PREPEND:
        record_write(counters, request, result->outcome);
        break;
    case VERB_INCR:
        if (!(result->marks & MARK_CREATED))
            record_lookup(counters, result->outcome, COUNTER_INCR_HITS, COUNTER_INCR_MISSES);
        break;
    case VERB_DECR:
        if (!(result->marks & MARK_CREATED))
            record_lookup(counters, result->outcome, COUNTER_DECR_HITS, COUNTER_DECR_MISSES);
        break;
    case VERB_DELETE:
        record_delete(counters, request, result->outcome);
        break;
    case VERB_INSPECT:
        counters_add(counters, COUNTER_CMD_META, 1);
        break;
    case VERB_DISCARD:
        break;
    }
}
