#include "memcached/protocol/dispatch.h"

#include "base/clock.h"

/* More than a tick of the coarse clock, so that a short turn is never cut. */
#define TURN_NS (5 * NS_PER_MS)

static struct counters *counters_of(const struct dispatcher *dispatcher,
                                    const struct session *session, const struct request *request)
{
    if (!session->role.by_prefix)
        return session->counters;
    return stats_counters(dispatcher->stats, session->worker, request->tenant);
}

/* Not inlined, so that its copy of the result does not enlarge every reply's stack frame. */
__attribute__((noinline)) static void reply_without_cas(const struct protocol *protocol,
                                                        struct output *output,
                                                        const struct request *request,
                                                        const struct reply_ctx *reply_ctx,
                                                        const struct result *result)
{
    struct result without_cas = *result;
    without_cas.cas = 0;
    protocol->reply(output, request, reply_ctx, &without_cas);
}

static inline void count_and_reply(const struct dispatcher *dispatcher, struct session *session,
                                   struct output *output, const struct request *request,
                                   const struct reply_ctx *reply_ctx, const struct result *result)
{
    session->served_tenant = request->tenant;
    counters_record(counters_of(dispatcher, session, request), request, result);
    if (request->op == OP_UNLINK)
        return;
    if (dispatcher->settings->cas_disabled)
        reply_without_cas(session->protocol, output, request, reply_ctx, result);
    else
        session->protocol->reply(output, request, reply_ctx, result);
}

void dispatch_result(struct dispatcher *dispatcher, const struct request *request,
                     const struct reply_ctx *reply_ctx, const struct result *result)
{
    count_and_reply(dispatcher, dispatcher->session, &dispatcher->output, request, reply_ctx,
                    result);
}

/* Shows the request to the hooks that are on, and takes it as a sample if one is due. */
static void observe(const struct dispatcher *dispatcher, const struct session *session,
                    const struct request *request, const struct result *result)
{
    if (request_hooks_active(dispatcher->request_hooks))
        request_hooks_on_request(dispatcher->request_hooks, session->worker, session->socket,
                                 request, result);
    struct key_sampler *sampler = &session->counters->sampler;
    if (sampler->skip > 0)
        sampler->skip--;
    else
        key_sampler_take(sampler, stats_top_keys(dispatcher->stats, request->tenant), request,
                         result);
}

void dispatch_async_result(const struct dispatcher *dispatcher, struct session *session,
                           struct output *output, const struct request *request,
                           const struct reply_ctx *reply_ctx, const struct result *result)
{
    observe(dispatcher, session, request, result);
    count_and_reply(dispatcher, session, output, request, reply_ctx, result);
}

static void on_result(struct batch *batch, size_t index, const struct result *result)
{
    struct dispatcher *dispatcher = (struct dispatcher *)batch;
    dispatch_result(dispatcher, &dispatcher->requests[index], &dispatcher->reply_ctxs[index],
                    result);
}

static void on_observed_result(struct batch *batch, size_t index, const struct result *result)
{
    const struct dispatcher *dispatcher = (struct dispatcher *)batch;
    observe(dispatcher, dispatcher->session, &dispatcher->requests[index], result);
    on_result(batch, index, result);
}

void dispatcher_init(struct dispatcher *dispatcher, const struct settings *settings,
                     struct stats *stats, struct backend_ctx *ctx)
{
    *dispatcher = (struct dispatcher){
        .batch = {.requests = dispatcher->requests, .on_result = on_result},
        .settings = settings,
        .stats = stats,
        .request_hooks = stats_request_hooks(stats),
        .ctx = ctx,
    };
}

void dispatcher_free(struct dispatcher *dispatcher)
{
    output_free(&dispatcher->output);
    async_pool_free(&dispatcher->async_pool);
}

static void run_batch(struct dispatcher *dispatcher)
{
    if (dispatcher->batch.count == 0)
        return;
    if (dispatcher->ctx->backend->is_async) {
        async_enqueue(dispatcher);
        dispatcher->batch.count = 0;
        return;
    }
    struct key_sampler *sampler = &dispatcher->session->counters->sampler;
    const bool is_observed =
        request_hooks_active(dispatcher->request_hooks) || sampler->skip < dispatcher->batch.count;
    sampler->skip -= is_observed ? 0 : (uint32_t)dispatcher->batch.count;
    dispatcher->batch.on_result = is_observed ? on_observed_result : on_result;
    dispatcher->ctx->backend->execute(dispatcher->ctx, &dispatcher->batch);
    /* Each batch reports the whole delay so far, so take the longest and not the sum. */
    if (dispatcher->batch.throttle_ns > dispatcher->session->throttle_ns)
        dispatcher->session->throttle_ns = dispatcher->batch.throttle_ns;
    dispatcher->batch.throttle_ns = 0;
    dispatcher->batch.count = 0;
}

static bool turn_is_over(struct dispatcher *dispatcher)
{
    if (dispatcher->deadline_ns > 0)
        return clock_now_ns() >= dispatcher->deadline_ns;
    const uint64_t now = clock_coarse_ns();
    if (dispatcher->turn_ends_ns == 0)
        dispatcher->turn_ends_ns = now + TURN_NS;
    return now >= dispatcher->turn_ends_ns;
}

/* Also ends a turn whose time is up: neither -R nor the output limit bounds a get of a million
 * absent keys, or quiet appends to large values. A turn's last batch bypasses this, so a turn of
 * one batch reads no clock. */
void batch_flush(struct dispatcher *dispatcher)
{
    run_batch(dispatcher);
    if (turn_is_over(dispatcher))
        dispatcher->output_limit = 0;
}

/* Values that a read makes take new pages, and every worker counts on the same spare memory. They
 * also take time, so where others wait, large ones go one by one. */
static size_t limit_expansions(const struct dispatcher *dispatcher, size_t values)
{
    const size_t share = values / dispatcher->settings->threads;
    const bool is_slow = dispatcher->deadline_ns > 0 && dispatcher->session->last_reply_was_large;
    return share == 0 || is_slow ? 1 : share;
}

/* A result cannot be refused, so a batch is limited to as many values of the largest size as fit
 * in `spare`. If not even one fits, reserve_reply looks up each value's length first. An
 * async_queue reserves memory for its replies by itself. */
static void set_limits(struct dispatcher *dispatcher, size_t spare)
{
    const bool is_async = dispatcher->ctx->backend->is_async;
    size_t values = is_async ? BATCH_MAX : spare / dispatcher->settings->item_max;
    if (dispatcher->ctx->backend->expands_values && values > 0)
        values = limit_expansions(dispatcher, values);
    dispatcher->memory_is_low = values == 0;
    dispatcher->batch_limit = values < BATCH_MAX ? values : BATCH_MAX;
    dispatcher->output_limit = dispatcher->memory_is_low ? PAGE_BYTES : OUTPUT_TURN_BYTES;
}

static enum parse_status swallow(struct dispatcher *dispatcher)
{
    struct session *session = dispatcher->session;
    const size_t available = dispatcher_available(dispatcher);
    const size_t bytes = session->swallow < available ? session->swallow : available;
    dispatcher->input += bytes;
    session->swallow -= bytes;
    return PARSE_OK;
}

enum parse_status dispatch_input(struct dispatcher *dispatcher, struct session *session,
                                 struct span *input, size_t spare)
{
    dispatcher->session = session;
    dispatcher->input = input->bytes;
    dispatcher->input_end = input->bytes + input->length;
    dispatcher->turn_ends_ns = 0;
    set_limits(dispatcher, spare);

    enum parse_status status = PARSE_OK;
    for (uint64_t commands = 0; status == PARSE_OK; commands++) {
        if (dispatcher_available(dispatcher) == 0 && !session_value_pages_are_full(session))
            status = PARSE_NEEDS_INPUT;
        else if (!dispatcher_has_room(dispatcher) ||
                 commands == dispatcher->settings->turn_requests)
            break;
        else
            status =
                session->swallow > 0 ? swallow(dispatcher) : session->protocol->parse(dispatcher);
    }
    run_batch(dispatcher);
    if (output_size(&dispatcher->output) > 0)
        session->last_reply_was_large = dispatcher->output.retained > 0;
    *input = (struct span){dispatcher->input, (uint32_t)dispatcher_available(dispatcher)};
    return status;
}

void dispatch_prefetch(struct dispatcher *dispatcher, const struct session *const *sessions,
                       const struct span *inputs, size_t count)
{
    if (dispatcher->ctx->backend->prefetch == NULL)
        return;
    struct request *request = dispatcher->requests;
    for (size_t i = 0; i < count; i++) {
        if (sessions[i]->protocol->first_key == NULL || sessions[i]->role.tenant == TENANT_ALL)
            continue;
        const struct span key = sessions[i]->protocol->first_key(inputs[i]);
        request->key = key.bytes;
        request->key_length = (uint8_t)key.length;
        request->op = OP_GET;
        request->tenant = sessions[i]->role.tenant;
        request += key.length > 0 && key.length <= KEY_MAX_BYTES;
    }
    dispatcher->ctx->backend->prefetch(dispatcher->ctx, dispatcher->requests,
                                       (size_t)(request - dispatcher->requests));
}

void request_require_cas(const struct dispatcher *dispatcher, struct request *request, uint64_t cas)
{
    request->flags |= REQ_CAS;
    request->cas = cas;
    if (!dispatcher->settings->cas_disabled)
        return;
    /* Under -C memcached lets these through, and fails the rest. No item's number is 0. */
    request->cas = 0;
    if (request->op == OP_APPEND || request->op == OP_PREPEND ||
        (request->op == OP_DELETE && cas == 0))
        request->flags &= (uint16_t)~REQ_CAS;
}

bool consume_reservation(struct dispatcher *dispatcher, size_t bytes)
{
    struct session *session = dispatcher->session;
    if (session->granted < bytes) {
        session->wanted = bytes;
        return false;
    }
    session->granted -= bytes;
    return true;
}

struct length_probe {
    struct batch batch;
    uint32_t length;
};

static void on_probe_result(struct batch *batch, size_t index, const struct result *result)
{
    (void)index;
    ((struct length_probe *)batch)->length = result->status == STATUS_OK ? result->length : 0;
}

bool consume_reservation_for_value(struct dispatcher *dispatcher, const struct request *get)
{
    const struct request request = {
        .key = get->key,
        .key_length = get->key_length,
        .op = OP_DEBUG,
        .tenant = get->tenant,
    };
    struct length_probe length_probe = {.batch = {&request, 1, .on_result = on_probe_result}};
    dispatcher->ctx->backend->execute(dispatcher->ctx, &length_probe.batch);
    return consume_reservation(dispatcher, length_probe.length - length_probe.length % PAGE_BYTES);
}
