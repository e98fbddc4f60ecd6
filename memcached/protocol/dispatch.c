#include "memcached/protocol/dispatch.h"

#include "base/clock.h"

/* More than a tick of the coarse clock, so that a short turn is never cut. */
#define TURN_NS (5 * NS_PER_MS)

static struct counters *counters_of(const struct exchange *exchange, const struct session *session,
                                    const struct request *request)
{
    if (!session->role.by_prefix)
        return session->counters;
    return stats_counters(exchange->stats, session->worker, request->tenant);
}

/* Not inlined, so that its copy does not enlarge the frame of every answer. */
__attribute__((noinline)) static void reply_without_cas(const struct protocol *protocol,
                                                        struct output *output,
                                                        const struct request *request,
                                                        const struct note *note,
                                                        const struct result *result)
{
    struct result without_cas = *result;
    without_cas.cas = 0;
    protocol->reply(output, request, note, &without_cas);
}

static inline void answer_into(const struct exchange *exchange, const struct session *session,
                               struct output *output, const struct request *request,
                               const struct note *note, const struct result *result)
{
    counters_record(counters_of(exchange, session, request), request, result);
    if (request->verb == VERB_DISCARD)
        return;
    if (exchange->settings->cas_disabled)
        reply_without_cas(session->protocol, output, request, note, result);
    else
        session->protocol->reply(output, request, note, result);
}

void exchange_answer(struct exchange *exchange, const struct request *request,
                     const struct note *note, const struct result *result)
{
    answer_into(exchange, exchange->session, &exchange->output, request, note, result);
}

void exchange_answer_late(const struct exchange *exchange, const struct session *session,
                          struct output *output, const struct request *request,
                          const struct note *note, const struct result *result)
{
    if (observers_are_present(exchange->observers))
        observers_see_request(exchange->observers, session->socket, request, result);
    answer_into(exchange, session, output, request, note, result);
}

static void answer(struct batch *batch, size_t index, const struct result *result)
{
    struct exchange *exchange = (struct exchange *)batch;
    exchange_answer(exchange, &exchange->requests[index], &exchange->notes[index], result);
}

static void answer_observed(struct batch *batch, size_t index, const struct result *result)
{
    const struct exchange *exchange = (struct exchange *)batch;
    observers_see_request(exchange->observers, exchange->session->socket,
                          &exchange->requests[index], result);
    answer(batch, index, result);
}

void exchange_init(struct exchange *exchange, const struct settings *settings, struct stats *stats,
                   struct lane *lane)
{
    *exchange = (struct exchange){
        .batch = {.requests = exchange->requests, .answer = answer},
        .settings = settings,
        .stats = stats,
        .observers = stats_observers(stats),
        .lane = lane,
    };
}

void exchange_free(struct exchange *exchange)
{
    output_free(&exchange->output);
    dockets_free(&exchange->dockets);
}

static void run_batch(struct exchange *exchange)
{
    if (exchange->batch.count == 0)
        return;
    if (exchange->lane->backend->execute == NULL) {
        docket_file(exchange);
        exchange->batch.count = 0;
        return;
    }
    exchange->batch.answer = observers_are_present(exchange->observers) ? answer_observed : answer;
    exchange->lane->backend->execute(exchange->lane, &exchange->batch);
    /* Each batch reports all that is owed, so the waits do not add up. */
    if (exchange->batch.hold_ns > exchange->session->hold_ns)
        exchange->session->hold_ns = exchange->batch.hold_ns;
    exchange->batch.hold_ns = 0;
    exchange->batch.count = 0;
}

/* -R and the output's limit do not bound a get of a million absent keys, or quiet appends to large
 * values. Only a turn with several batches looks at the clock. */
void exchange_run(struct exchange *exchange)
{
    run_batch(exchange);
    const uint64_t now = clock_coarse_ns();
    if (exchange->turn_ends_ns == 0)
        exchange->turn_ends_ns = now + TURN_NS;
    else if (now >= exchange->turn_ends_ns)
        exchange->output_limit = 0;
}

/* An answer cannot be turned down, so a batch holds no more requests than there is memory for if
 * each brings a value of the largest size. With none to spare, each value is sized up first.
 * A docket does that by itself. */
static void set_limits(struct exchange *exchange, size_t spare)
{
    const bool is_late = exchange->lane->backend->execute == NULL;
    const size_t values = is_late ? BATCH_MAX : spare / exchange->settings->item_max;
    exchange->memory_is_tight = values == 0;
    exchange->batch_limit = values < BATCH_MAX ? values : BATCH_MAX;
    exchange->output_limit = exchange->memory_is_tight ? PAGE_BYTES : OUTPUT_TURN_BYTES;
}

static enum step swallow(struct exchange *exchange)
{
    struct session *session = exchange->session;
    const size_t available = exchange_available(exchange);
    const size_t bytes = session->swallow < available ? session->swallow : available;
    exchange->input += bytes;
    session->swallow -= bytes;
    return STEP_ONWARD;
}

enum step exchange_serve(struct exchange *exchange, struct session *session, struct span *input,
                         size_t spare)
{
    exchange->session = session;
    exchange->input = input->bytes;
    exchange->input_end = input->bytes + input->length;
    exchange->turn_ends_ns = 0;
    set_limits(exchange, spare);

    enum step step = STEP_ONWARD;
    for (uint64_t commands = 0; step == STEP_ONWARD; commands++) {
        if (exchange_available(exchange) == 0 && !session_upload_is_whole(session))
            step = STEP_NEEDS_INPUT;
        else if (!exchange_has_room(exchange) || commands == exchange->settings->turn_requests)
            break;
        else
            step = session->swallow > 0 ? swallow(exchange) : session->protocol->parse(exchange);
    }
    run_batch(exchange);
    *input = (struct span){exchange->input, (uint32_t)exchange_available(exchange)};
    return step;
}

void exchange_require_cas(const struct exchange *exchange, struct request *request, uint64_t cas)
{
    request->asks |= ASK_CAS;
    request->cas = cas;
    if (!exchange->settings->cas_disabled)
        return;
    /* Under -C memcached lets these through, and fails the rest. No item's number is 0. */
    request->cas = 0;
    if (request->verb == VERB_APPEND || request->verb == VERB_PREPEND ||
        (request->verb == VERB_DELETE && cas == 0))
        request->asks &= (uint16_t)~ASK_CAS;
}

bool exchange_spend(struct exchange *exchange, size_t bytes)
{
    struct session *session = exchange->session;
    if (session->granted < bytes) {
        session->wanted = bytes;
        return false;
    }
    session->granted -= bytes;
    return true;
}

struct inspection {
    struct batch batch;
    uint32_t length;
};

static void note_length(struct batch *batch, size_t index, const struct result *result)
{
    (void)index;
    ((struct inspection *)batch)->length = result->outcome == OUTCOME_DONE ? result->length : 0;
}

bool exchange_spend_on_value(struct exchange *exchange, const struct request *get)
{
    const struct request request = {
        .key = get->key,
        .key_length = get->key_length,
        .verb = VERB_INSPECT,
        .tenant = get->tenant,
    };
    struct inspection inspection = {.batch = {&request, 1, .answer = note_length}};
    exchange->lane->backend->execute(exchange->lane, &inspection.batch);
    return exchange_spend(exchange, inspection.length - inspection.length % PAGE_BYTES);
}
