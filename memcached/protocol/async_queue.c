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

static struct request *requests_of(const struct async_queue *queue)
{
    return (struct request *)queue->requests.bytes;
}

static struct async_entry *entries_of(const struct async_queue *queue)
{
    return (struct async_entry *)queue->entries.bytes;
}

static uint32_t tail_length(const struct request *request)
{
    return op_has_value(request->op) ? request->value_tail.length : 0;
}

static void put_local_replies(struct async_queue *queue, size_t end)
{
    struct buffer *local_replies = &queue->local_replies;
    if (end > local_replies->start)
        output_append(&queue->output, local_replies->bytes + local_replies->start,
                      end - local_replies->start);
    local_replies->start = end;
}

static void on_result(struct async_batch *batch, const struct result *result)
{
    struct async_queue *queue = (struct async_queue *)batch;
    const size_t index = queue->answered++;
    if (queue->session == NULL)
        return;
    const struct async_entry *entry = &entries_of(queue)[index];
    put_local_replies(queue, entry->local_replies_end);
    dispatch_async_result(queue->dispatcher, queue->session, &queue->output,
                          &requests_of(queue)[index], &entry->reply_ctx, result);
}

static bool reserve(struct async_batch *batch, uint32_t length)
{
    struct async_queue *queue = (struct async_queue *)batch;
    if (queue->session == NULL || queue->reply_bytes >= OUTPUT_TURN_BYTES)
        return false;
    /* The first page of replies needs no reservation. Beyond it, reserve a page or more. */
    if (length > queue->granted && queue->reply_bytes + length >= PAGE_BYTES) {
        const size_t wanted = length > PAGE_BYTES ? length : PAGE_BYTES;
        if (!queue->dispatcher->async_pool.reserve(queue->session, wanted)) {
            queue->wanted = wanted;
            return false;
        }
        queue->granted += wanted;
    }
    queue->granted -= length < queue->granted ? length : queue->granted;
    queue->reply_bytes += length;
    return true;
}

/* Empties the queue, and keeps buffers of up to `keep` bytes. */
static void clear(struct async_queue *queue, size_t keep)
{
    for (size_t i = 0; queue->chain_bytes > 0 && i < queue->count; i++)
        chain_release(requests_of(queue)[i].chain);
    queue->count = queue->answered = queue->chain_bytes = queue->wanted = 0;
    buffer_reset(&queue->requests, keep);
    buffer_reset(&queue->entries, keep);
    buffer_reset(&queue->bytes, keep);
    buffer_reset(&queue->local_replies, keep);
    output_clear(&queue->output);
    if (queue->output.capacity > keep)
        output_free(&queue->output);
}

static void recycle(struct async_queue *queue)
{
    struct async_pool *pool = &queue->dispatcher->async_pool;
    const bool is_kept = pool->spare_count < SPARES_MAX;
    clear(queue, is_kept ? BUFFER_KEPT_BYTES : 0);
    LIST_REMOVE(queue, pool_link);
    if (is_kept) {
        LIST_INSERT_HEAD(&pool->spare, queue, pool_link);
        pool->spare_count++;
    } else {
        free(queue);
    }
}

static void on_done(struct async_batch *batch)
{
    struct async_queue *queue = (struct async_queue *)batch;
    queue->is_running = false;
    queue->reply_bytes = 0;
    if (queue->session == NULL) {
        recycle(queue);
        return;
    }
    if (batch->throttle_ns > queue->session->throttle_ns)
        queue->session->throttle_ns = batch->throttle_ns;
    batch->throttle_ns = 0;
    if (queue->answered == queue->count)
        put_local_replies(queue, queue->local_replies.end);
    queue->dispatcher->async_pool.wake(queue->session);
}

static struct async_queue *open_queue(struct dispatcher *dispatcher)
{
    struct async_pool *pool = &dispatcher->async_pool;
    struct async_queue *queue = LIST_FIRST(&pool->spare);
    if (queue != NULL) {
        LIST_REMOVE(queue, pool_link);
        pool->spare_count--;
    } else if ((queue = calloc(1, sizeof *queue)) == NULL) {
        return NULL;
    }
    LIST_INSERT_HEAD(&pool->used, queue, pool_link);
    struct session *session = dispatcher->session;
    if (session->client == 0)
        session->client = random_mix(++pool->clients);
    queue->batch = (struct async_batch){
        .client = session->client, .reserve = reserve, .on_result = on_result, .on_done = on_done};
    queue->dispatcher = dispatcher;
    queue->session = session;
    return queue;
}

static bool append_request(struct async_queue *queue, const struct request *request,
                           const struct async_entry *entry)
{
    if (!buffer_append(&queue->requests, request, sizeof *request) ||
        !buffer_append(&queue->entries, entry, sizeof *entry) ||
        !buffer_append(&queue->bytes, request->key, request->key_length) ||
        !buffer_append(&queue->bytes, entry->reply_ctx.opaque, entry->reply_ctx.opaque_length) ||
        !buffer_append(&queue->bytes, request->value_tail.bytes, tail_length(request)))
        return false;
    chain_retain(request->chain);
    queue->chain_bytes += chain_bytes(request->chain);
    queue->count++;
    return true;
}

void async_enqueue(struct dispatcher *dispatcher)
{
    struct session *session = dispatcher->session;
    struct output *output = &dispatcher->output;
    if (session->async_queue == NULL)
        session->async_queue = open_queue(dispatcher);
    output->failed |= session->async_queue == NULL;
    for (size_t i = 0; i < dispatcher->batch.count && !output->failed; i++)
        output->failed =
            !append_request(session->async_queue, &dispatcher->requests[i],
                            &(struct async_entry){dispatcher->reply_ctxs[i], output->length});
    if (output->failed || session->async_queue->count >= ASYNC_REQUESTS)
        dispatcher->output_limit = 0;
}

bool async_commit(struct async_queue *queue)
{
    struct output *output = &queue->dispatcher->output;
    if (output->failed || !buffer_append(&queue->local_replies, output->bytes, output->length))
        return false;
    output_clear(output);

    /* The buffer has stopped growing, so it is safe to point into it. */
    const char *bytes = queue->bytes.bytes;
    for (size_t i = 0; i < queue->count; i++) {
        struct request *request = &requests_of(queue)[i];
        struct reply_ctx *reply_ctx = &entries_of(queue)[i].reply_ctx;
        request->key = bytes;
        reply_ctx->opaque = request->key + request->key_length;
        request->value_tail.bytes = reply_ctx->opaque + reply_ctx->opaque_length;
        bytes = request->value_tail.bytes + tail_length(request);
    }
    return true;
}

bool async_run(struct async_queue *queue, size_t granted)
{
    struct backend_ctx *ctx = queue->dispatcher->ctx;
    queue->batch.requests = requests_of(queue) + queue->answered;
    queue->batch.count = queue->count - queue->answered;
    queue->granted = granted;
    queue->wanted = 0;
    queue->is_running = ctx->backend->submit(ctx, &queue->batch);
    return queue->is_running;
}

void async_trim(struct async_queue *queue)
{
    if (queue->output.capacity > BUFFER_KEPT_BYTES)
        output_free(&queue->output);
}

size_t async_bytes(const struct async_queue *queue)
{
    return queue->requests.end + queue->entries.end + queue->bytes.end + queue->local_replies.end +
           queue->chain_bytes + (queue->is_running ? queue->granted + queue->reply_bytes : 0);
}

void async_close(struct async_queue *queue)
{
    queue->session->async_queue = NULL;
    queue->session = NULL;
    if (!queue->is_running)
        recycle(queue);
}

static void free_list(struct async_queue *next)
{
    while (next != NULL) {
        struct async_queue *queue = next;
        next = LIST_NEXT(queue, pool_link);
        clear(queue, 0);
        free(queue);
    }
}

void async_pool_free(struct async_pool *pool)
{
    free_list(LIST_FIRST(&pool->used));
    free_list(LIST_FIRST(&pool->spare));
}
