#include "patches/rate_limit/rate_limit.h"

#include <math.h>

#include "base/clock.h"

/* Decades, and far from overflow. */
#define FOREVER_NS 1e18

void token_bucket_set(struct token_bucket *bucket, uint64_t rate, uint64_t burst)
{
    const double ns_per_byte = rate != 0 ? (double)NS_PER_SECOND / (double)rate : 0;
    /* A debt from another rate would be the wrong length, so a changed bucket starts full. */
    if (ns_per_byte != bucket->ns_per_byte)
        atomic_store(&bucket->empty_at_ns, INT64_MIN);
    bucket->ns_per_byte = ns_per_byte;
    bucket->burst_ns = (int64_t)fmin((double)burst * ns_per_byte, FOREVER_NS);
}

uint64_t token_bucket_take(struct token_bucket *bucket, uint64_t bytes, uint64_t now_ns)
{
    const int64_t now = (int64_t)now_ns;
    const int64_t full = now - bucket->burst_ns;
    const int64_t cost = llround(fmin((double)bytes * bucket->ns_per_byte, FOREVER_NS));
    int64_t before = atomic_load_explicit(&bucket->empty_at_ns, memory_order_relaxed);
    int64_t after;
    do {
        after = (before > full ? before : full) + cost;
        if (after - now > (int64_t)FOREVER_NS)
            after = now + (int64_t)FOREVER_NS;
    } while (!atomic_compare_exchange_weak_explicit(&bucket->empty_at_ns, &before, after,
                                                    memory_order_relaxed, memory_order_relaxed));
    if (after <= now)
        return 0;
    atomic_fetch_add_explicit(&bucket->waits, 1, memory_order_relaxed);
    return (uint64_t)(after - now);
}

struct limited_batch {
    struct batch batch;
    struct batch *original;
    struct rate_limiter *rate_limiter;
    uint64_t now_ns;
    uint64_t debt_ns;
};

static uint64_t value_bytes(const struct request *request, const struct result *result)
{
    switch (request->op) {
    case OP_GET:
        return result->status == STATUS_OK && (request->flags & REQ_VALUE) ? result->length : 0;
    case OP_SET:
    case OP_ADD:
    case OP_REPLACE:
    case OP_APPEND:
    case OP_PREPEND:
        return chain_bytes(request->chain) + request->value_tail.length;
    default:
        return 0;
    }
}

void rate_limit_charge(struct token_bucket *bucket, const struct request *request,
                       const struct result *result, uint64_t now_ns, uint64_t *debt_ns)
{
    const uint64_t bytes = value_bytes(request, result);
    const uint64_t debt = bytes > 0 ? token_bucket_take(bucket, bytes, now_ns) : 0;
    *debt_ns = debt > *debt_ns ? debt : *debt_ns;
}

static void count_and_forward(struct batch *batch, size_t index, const struct result *result)
{
    struct limited_batch *limited = (struct limited_batch *)batch;
    const struct request *request = &batch->requests[index];
    struct token_bucket *bucket = &limited->rate_limiter->buckets[request->tenant];
    if (bucket->ns_per_byte > 0)
        rate_limit_charge(bucket, request, result, limited->now_ns, &limited->debt_ns);
    limited->original->on_result(limited->original, index, result);
}

void rate_limit_execute(struct rate_limiter *rate_limiter,
                        void (*execute)(struct backend_ctx *, struct batch *),
                        struct backend_ctx *ctx, struct batch *batch)
{
    struct limited_batch limited = {*batch, batch, rate_limiter, clock_now_ns(), 0};
    limited.batch.on_result = count_and_forward;
    execute(ctx, &limited.batch);
    batch->throttle_ns =
        limited.debt_ns > limited.batch.throttle_ns ? limited.debt_ns : limited.batch.throttle_ns;
}
