/* Plays "read, and write on a miss" on the server's own store and lists, with no sockets and with
 * values that take no memory. A cache that is used for this must serve no other requests. */
#pragma once

#include "memcached/core/backend.h"

struct sim_access {
    /* Any bytes that name the object. Under charge = footprint, their number is charged too. */
    const char *key;
    uint8_t key_length;
    uint16_t tenant;
    uint32_t length;   /* of the value, should it be written */
    bool is_read_only; /* a miss writes nothing */
};

enum sim_result {
    SIM_LIST_HIT,
    SIM_SHARED_HIT,
    SIM_MISS,
};

/* `ctx` is one of a cache_create backend. Hundreds of visits at a time go fastest. */
void sim_access_batch(struct backend_ctx *ctx, const struct sim_access *accesses, size_t count,
                      enum sim_result *results);
/* As sim_access_batch, for one visit, but a miss writes nothing. */
enum sim_result sim_read(struct backend_ctx *ctx, const struct sim_access *access);
/* A set. One that is refused takes the old value with it, as the server's does. */
void sim_write(struct backend_ctx *ctx, const struct sim_access *access);
void sim_delete(struct backend_ctx *ctx, const struct sim_access *access);
/* From now on only the budgets evict: values count as if they were there, but take no pages. */
void sim_lift_memory_limit(struct backend_ctx *ctx);
/* Whether a read would be a list hit. Changes nothing. */
bool sim_is_listed(struct backend_ctx *ctx, const struct sim_access *access);
