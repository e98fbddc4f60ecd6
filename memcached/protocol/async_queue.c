#include "memcached/protocol/async_queue.h"

#include <stdlib.h>

#include "base/random.h"
#include "memcached/protocol/dispatch.h"

enum {
    /* Parsing pauses once a queue has this many requests. */
    ASYNC_REQUESTS = 256,
    SPARES_MAX = 128,
    BUFFER_KEPT_BYTES = 32 * 1024,
};

/* One for each request. */
struct async_entry {
    struct reply_ctx reply_ctx;
    size_t local_replies_end; /* the local replies up to this offset go before its reply */
};

static struct request *requests_of(const struct async_queue *async_queue)
{
    return (struct request *)async_queue->requests.bytes;
}

static struct async_entry *entries_of(const struct async_queue *async_queue)
{
    return (struct async_entry *)async_queue->entries.bytes;
}

static uint32_t tail_length(const struct request *request)
{
    return op_has_value(request->op) ? request->value_tail.length : 0;
}

static void put_local_replies(struct async_queue *async_queue, size_t end)
{
    struct buffer *local_replies = &async_queue->local_replies;
    if (end > local_replies->start)
        output_append(&async_queue->output, local_replies->bytes + local_replies->start,
                      end - local_replies->start);
    local_replies->start = end;
}

static void on_result(struct async_batch *batch, const struct result *result)
{
    struct async_queue *async_queue = (struct async_queue *)batch;
    const size_t index = async_queue->answered++;
    if (async_queue->session == NULL)
        return;
    const struct async_entry *entry = &entries_of(async_queue)[index];
    put_local_replies(async_queue, entry->local_replies_end);
    dispatch_async_result(async_queue->dispatcher, async_queue->session, &async_queue->output,
                          &requests_of(async_queue)[index], &entry->reply_ctx, result);
}

static bool reserve(struct async_batch *batch, uint32_t length)
{
    struct async_queue *async_queue = (struct async_queue *)batch;
    if (async_queue->session == NULL || async_queue->reply_bytes >= OUTPUT_TURN_BYTES)
        return false;
    /* The first page of replies needs no reservation. Beyond it, reserve a page or more. */
    if (length > async_queue->granted && async_queue->reply_bytes + length >= PAGE_BYTES) {
        const size_t wanted = length > PAGE_BYTES ? length : PAGE_BYTES;
        if (!async_queue->dispatcher->async_pool.reserve(async_queue->session, wanted)) {
            async_queue->wanted = wanted;
            return false;
        }
        async_queue->granted += wanted;
    }
    async_queue->granted -= length < async_queue->granted ? length : async_queue->granted;
    async_queue->reply_bytes += length;
    return true;
}

/* Empties the queue, and keeps buffers of up to `keep` bytes. */
static void clear(struct async_queue *async_queue, size_t keep)
{
    for (size_t i = 0; async_queue->chain_bytes > 0 && i < async_queue->count; i++)
        chain_release(requests_of(async_queue)[i].chain);
    async_queue->count = async_queue->answered = async_queue->chain_bytes = async_queue->wanted = 0;
    buffer_reset(&async_queue->requests, keep);
    buffer_reset(&async_queue->entries, keep);
    buffer_reset(&async_queue->bytes, keep);
    buffer_reset(&async_queue->local_replies, keep);
    output_clear(&async_queue->output);
    if (async_queue->output.capacity > keep)
        output_free(&async_queue->output);
}

static void recycle(struct async_queue *async_queue)
{
    struct async_pool *async_pool = &async_queue->dispatcher->async_pool;
    const bool is_kept = async_pool->spare_count < SPARES_MAX;
    clear(async_queue, is_kept ? BUFFER_KEPT_BYTES : 0);
    LIST_REMOVE(async_queue, pool_link);
    if (is_kept) {
        LIST_INSERT_HEAD(&async_pool->spare, async_queue, pool_link);
        async_pool->spare_count++;
    } else {
        free(async_queue);
    }
}

static void on_done(struct async_batch *batch)
{
    struct async_queue *async_queue = (struct async_queue *)batch;
    async_queue->is_running = false;
    async_queue->reply_bytes = 0;
    if (async_queue->session == NULL) {
        recycle(async_queue);
        return;
    }
    if (async_queue->answered == async_queue->count)
        put_local_replies(async_queue, async_queue->local_replies.end);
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
        .client = session->client, .reserve = reserve, .on_result = on_result, .on_done = on_done};
    async_queue->dispatcher = dispatcher;
    async_queue->session = session;
    return async_queue;
}

static bool append_request(struct async_queue *async_queue, const struct request *request,
                           const struct async_entry *entry)
{
    if (!buffer_append(&async_queue->requests, request, sizeof *request) ||
        !buffer_append(&async_queue->entries, entry, sizeof *entry) ||
        !buffer_append(&async_queue->bytes, request->key, request->key_length) ||
        !buffer_append(&async_queue->bytes, entry->reply_ctx.opaque,
                       entry->reply_ctx.opaque_length) ||
        !buffer_append(&async_queue->bytes, request->value_tail.bytes, tail_length(request)))
        return false;
    chain_retain(request->chain);
    async_queue->chain_bytes += chain_bytes(request->chain);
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
        output->failed =
            !append_request(session->async_queue, &dispatcher->requests[i],
                            &(struct async_entry){dispatcher->reply_ctxs[i], output->length});
    if (output->failed || session->async_queue->count >= ASYNC_REQUESTS)
        dispatcher->output_limit = 0;
}

bool async_commit(struct async_queue *async_queue)
{
    struct output *output = &async_queue->dispatcher->output;
    if (output->failed ||
        !buffer_append(&async_queue->local_replies, output->bytes, output->length))
        return false;
    output_clear(output);

    /* The buffer has stopped growing, so it is safe to point into it. */
    const char *bytes = async_queue->bytes.bytes;
    for (size_t i = 0; i < async_queue->count; i++) {
        struct request *request = &requests_of(async_queue)[i];
        struct reply_ctx *reply_ctx = &entries_of(async_queue)[i].reply_ctx;
        request->key = bytes;
        reply_ctx->opaque = request->key + request->key_length;
        request->value_tail.bytes = reply_ctx->opaque + reply_ctx->opaque_length;
        bytes = request->value_tail.bytes + tail_length(request);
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
    return async_queue->requests.end + async_queue->entries.end + async_queue->bytes.end +
           async_queue->local_replies.end + async_queue->chain_bytes +
           (async_queue->is_running ? async_queue->granted + async_queue->reply_bytes : 0);
}

void async_close(struct async_queue *async_queue)
{
    async_queue->session->async_queue = NULL;
    async_queue->session = NULL;
    if (!async_queue->is_running)
        recycle(async_queue);
}

static void free_list(struct async_queue *next)
{
    while (next != NULL) {
        struct async_queue *async_queue = next;
        next = LIST_NEXT(async_queue, pool_link);
        clear(async_queue, 0);
        free(async_queue);
    }
}

void async_pool_free(struct async_pool *async_pool)
{
    free_list(LIST_FIRST(&async_pool->used));
    free_list(LIST_FIRST(&async_pool->spare));
}
