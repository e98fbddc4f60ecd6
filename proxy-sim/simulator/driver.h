/* Plays "read, and write on a miss" on the server's own store and lists, with no sockets and with
 * values that take no memory. A cache that is used for this must serve no other requests. */
#pragma once

#include "memcached/core/backend.h"

struct visit {
    /* Any bytes that name the object. Under charge = footprint, their number is charged too. */
    const char *key;
    uint8_t key_length;
    uint16_t tenant;
    uint32_t length;   /* of the value, should it be written */
    bool is_read_only; /* a miss writes nothing */
};

enum visit_result {
    VISIT_LIST_HIT,
    VISIT_SHARED_HIT,
    VISIT_MISS,
};

/* `ctx` is one of a cache_create backend. Hundreds of visits at a time go fastest. */
void replay_visits(struct backend_ctx *ctx, const struct visit *visits, size_t count,
                   enum visit_result *results);
/* As replay_visits, for one visit, but a miss writes nothing. */
enum visit_result replay_read(struct backend_ctx *ctx, const struct visit *visit);
/* A set. One that is refused takes the old value with it, as the server's does. */
void replay_write(struct backend_ctx *ctx, const struct visit *visit);
void replay_delete(struct backend_ctx *ctx, const struct visit *visit);
/* From now on only the budgets evict: values count as if they were there, but take no pages. */
void replay_lift_memory(struct backend_ctx *ctx);
/* Whether a read would be a list hit. Changes nothing. */
bool replay_is_listed(struct backend_ctx *ctx, const struct visit *visit);
