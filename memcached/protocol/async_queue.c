#include "memcached/protocol/async_queue.h"

#include <stdlib.h>

#include "base/random.h"
#include "memcached/protocol/dispatch.h"

enum {
    /* Parsing pauses once a docket has this many requests. */
    ASYNC_REQUESTS = 256,
    SPARES_MAX = 128,
    BUFFER_KEPT_BYTES = 32 * 1024,
};

/* What goes with a request. */
struct slip {
    struct reply_ctx reply_ctx;
    size_t asides; /* how many bytes of them come before its reply */
};

static struct request *requests_of(const struct async_queue *async_queue)
{
    return (struct request *)async_queue->requests.bytes;
}

static struct slip *slips_of(const struct async_queue *async_queue)
{
    return (struct slip *)async_queue->slips.bytes;
}

static uint32_t rest_length(const struct request *request)
{
    return op_has_value(request->op) ? request->value_tail.length : 0;
}

static void put_asides(struct async_queue *async_queue, size_t end)
{
    struct buffer *asides = &async_queue->asides;
    if (end > asides->start)
        output_append(&async_queue->output, asides->bytes + asides->start, end - asides->start);
    asides->start = end;
}

static void answer(struct async_batch *batch, const struct result *result)
{
    struct async_queue *async_queue = (struct async_queue *)batch;
    const size_t index = async_queue->answered++;
    if (async_queue->session == NULL)
        return;
    const struct slip *slip = &slips_of(async_queue)[index];
    put_asides(async_queue, slip->asides);
    dispatch_async_result(async_queue->dispatcher, async_queue->session, &async_queue->output,
                          &requests_of(async_queue)[index], &slip->reply_ctx, result);
}

static bool admit(struct async_batch *batch, uint32_t length)
{
    struct async_queue *async_queue = (struct async_queue *)batch;
    if (async_queue->session == NULL || async_queue->admitted >= OUTPUT_TURN_BYTES)
        return false;
    /* A page's worth goes unasked, and more is asked for by the page at least. */
    if (length > async_queue->granted && async_queue->admitted + length >= PAGE_BYTES) {
        const size_t wanted = length > PAGE_BYTES ? length : PAGE_BYTES;
        if (!async_queue->dispatcher->async_pool.reserve(async_queue->session, wanted)) {
            async_queue->wanted = wanted;
            return false;
        }
        async_queue->granted += wanted;
    }
    async_queue->granted -= length < async_queue->granted ? length : async_queue->granted;
    async_queue->admitted += length;
    return true;
}

/* Empties it, and keeps buffers of up to `keep` bytes. */
static void empty(struct async_queue *async_queue, size_t keep)
{
    for (size_t i = 0; async_queue->chained > 0 && i < async_queue->count; i++)
        chain_release(requests_of(async_queue)[i].chain);
    async_queue->count = async_queue->answered = async_queue->chained = async_queue->wanted = 0;
    buffer_reset(&async_queue->requests, keep);
    buffer_reset(&async_queue->slips, keep);
    buffer_reset(&async_queue->bytes, keep);
    buffer_reset(&async_queue->asides, keep);
    output_clear(&async_queue->output);
    if (async_queue->output.capacity > keep)
        output_free(&async_queue->output);
}

static void retire(struct async_queue *async_queue)
{
    struct async_pool *async_pool = &async_queue->dispatcher->async_pool;
    const bool is_kept = async_pool->spare_count < SPARES_MAX;
    empty(async_queue, is_kept ? BUFFER_KEPT_BYTES : 0);
    LIST_REMOVE(async_queue, pool_link);
    if (is_kept) {
        LIST_INSERT_HEAD(&async_pool->spare, async_queue, pool_link);
        async_pool->spare_count++;
    } else {
        free(async_queue);
    }
}

static void finish(struct async_batch *batch)
{
    struct async_queue *async_queue = (struct async_queue *)batch;
    async_queue->is_running = false;
    async_queue->admitted = 0;
    if (async_queue->session == NULL) {
        retire(async_queue);
        return;
    }
    if (async_queue->answered == async_queue->count)
        put_asides(async_queue, async_queue->asides.end);
    async_queue->dispatcher->async_pool.wake(async_queue->session);
}

static struct async_queue *open_async_queue(struct dispatcher *dispatcher)
{
    struct async_pool *async_pool = &dispatcher->async_pool;
    struct async_queue *async_queue = LIST_FIRST(&async_pool->spare);
    if (async_queue != NULL) {
        LIST_REMOVE(async_queue, pool_link);
        async_pool->spare_count--;
    } else if ((async_queue = calloc(1, sizeof *async_queue)) == NULL) {
        return NULL;
    }
    LIST_INSERT_HEAD(&async_pool->used, async_queue, pool_link);
    struct session *session = dispatcher->session;
    if (session->client == 0)
        session->client = random_mix(++async_pool->clients);
    async_queue->batch = (struct async_batch){
        .client = session->client, .reserve = admit, .on_result = answer, .on_done = finish};
    async_queue->dispatcher = dispatcher;
    async_queue->session = session;
    return async_queue;
}

static bool add(struct async_queue *async_queue, const struct request *request,
                const struct slip *slip)
{
    if (!buffer_append(&async_queue->requests, request, sizeof *request) ||
        !buffer_append(&async_queue->slips, slip, sizeof *slip) ||
        !buffer_append(&async_queue->bytes, request->key, request->key_length) ||
        !buffer_append(&async_queue->bytes, slip->reply_ctx.opaque,
                       slip->reply_ctx.opaque_length) ||
        !buffer_append(&async_queue->bytes, request->value_tail.bytes, rest_length(request)))
        return false;
    chain_retain(request->chain);
    async_queue->chained += chain_bytes(request->chain);
    async_queue->count++;
    return true;
}

void async_enqueue(struct dispatcher *dispatcher)
{
    struct session *session = dispatcher->session;
    struct output *output = &dispatcher->output;
    if (session->async_queue == NULL)
        session->async_queue = open_async_queue(dispatcher);
    output->failed |= session->async_queue == NULL;
    for (size_t i = 0; i < dispatcher->batch.count && !output->failed; i++)
        output->failed = !add(session->async_queue, &dispatcher->requests[i],
                              &(struct slip){dispatcher->reply_ctxs[i], output->length});
    if (output->failed || session->async_queue->count >= ASYNC_REQUESTS)
        dispatcher->output_limit = 0;
}

bool async_commit(struct async_queue *async_queue)
{
    struct output *output = &async_queue->dispatcher->output;
    if (output->failed || !buffer_append(&async_queue->asides, output->bytes, output->length))
        return false;
    output_clear(output);

    /* The bytes move no more. */
    const char *bytes = async_queue->bytes.bytes;
    for (size_t i = 0; i < async_queue->count; i++) {
        struct request *request = &requests_of(async_queue)[i];
        struct reply_ctx *reply_ctx = &slips_of(async_queue)[i].reply_ctx;
        request->key = bytes;
        reply_ctx->opaque = request->key + request->key_length;
        request->value_tail.bytes = reply_ctx->opaque + reply_ctx->opaque_length;
        bytes = request->value_tail.bytes + rest_length(request);
    }
    return true;
}

bool async_run(struct async_queue *async_queue, size_t granted)
{
    struct backend_ctx *ctx = async_queue->dispatcher->ctx;
    async_queue->batch.requests = requests_of(async_queue) + async_queue->answered;
    async_queue->batch.count = async_queue->count - async_queue->answered;
    async_queue->granted = granted;
    async_queue->wanted = 0;
    async_queue->is_running = ctx->backend->submit(ctx, &async_queue->batch);
    return async_queue->is_running;
}

void async_trim(struct async_queue *async_queue)
{
    if (async_queue->output.capacity > BUFFER_KEPT_BYTES)
        output_free(&async_queue->output);
}

size_t async_bytes(const struct async_queue *async_queue)
{
    return async_queue->requests.end + async_queue->slips.end + async_queue->bytes.end +
           async_queue->asides.end + async_queue->chained +
           (async_queue->is_running ? async_queue->granted + async_queue->admitted : 0);
}

void async_close(struct async_queue *async_queue)
{
    async_queue->session->async_queue = NULL;
    async_queue->session = NULL;
    if (!async_queue->is_running)
        retire(async_queue);
}

static void free_from(struct async_queue *next)
{
    while (next != NULL) {
        struct async_queue *async_queue = next;
        next = LIST_NEXT(async_queue, pool_link);
        empty(async_queue, 0);
        free(async_queue);
    }
}

void async_pool_free(struct async_pool *async_pool)
{
    free_from(LIST_FIRST(&async_pool->used));
    free_from(LIST_FIRST(&async_pool->spare));
}
