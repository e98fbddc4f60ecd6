/* A token bucket for each tenant's value bytes (section 8 of the sharing paper). */
#pragma once

#include <stdatomic.h>

#include "memcached/core/backend.h"

/* A bucket is kept as the time at which its tokens reach zero, so one atomic word holds it. */
struct token_bucket {
    _Alignas(64) _Atomic int64_t empty_at_ns;
    _Atomic uint64_t waits; /* requests that left it in debt */
    double ns_per_byte;     /* 0: no limit */
    int64_t burst_ns;
};

struct rate_limiter {
    struct token_bucket buckets[TENANTS_MAX];
};

/* In bytes a second, or 0 for no limit. No other thread may be using the bucket. */
void token_bucket_set(struct token_bucket *bucket, uint64_t rate, uint64_t burst);
/* Takes the tokens, into debt if need be, and returns the nanoseconds until that is paid. */
uint64_t token_bucket_take(struct token_bucket *bucket, uint64_t bytes, uint64_t now_ns);
/* Takes the tokens for the request's value, from a bucket that has a limit, and raises `*debt_ns`
 * to the time until they are paid. */
void rate_limit_charge(struct token_bucket *bucket, const struct request *request,
                       const struct result *result, uint64_t now_ns, uint64_t *debt_ns);

/* Has `execute` run the batch, and delays its replies until the tenants have the tokens for it. */
void rate_limit_execute(struct rate_limiter *rate_limiter,
                        void (*execute)(struct backend_ctx *, struct batch *),
                        struct backend_ctx *ctx, struct batch *batch);
