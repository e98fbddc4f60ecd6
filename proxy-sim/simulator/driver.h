/* The simulator's entry to the server's own store and lists. An access is a read, and a write if it
 * misses. There are no sockets, and values take no memory, so a cache that is used for this must
 * serve no other requests. */
#pragma once

#include "memcached/core/backend.h"

struct sim_access {
    /* Any bytes that name the object. Under charge = footprint, the key's length is charged too. */
    const char *key;
    uint8_t key_length;
    uint16_t tenant;
    uint32_t length;   /* of the value, if it is written */
    bool is_read_only; /* a miss writes nothing */
};

enum sim_result {
    SIM_LIST_HIT,
    SIM_SHARED_HIT,
    SIM_MISS,
};

/* `ctx` must belong to a backend made by cache_create. Batches of hundreds are the fastest. */
void sim_access_batch(struct backend_ctx *ctx, const struct sim_access *accesses, size_t count,
                      enum sim_result *results);
/* One access that writes nothing on a miss. */
enum sim_result sim_read(struct backend_ctx *ctx, const struct sim_access *access);
/* A set. If it is refused, the old value is removed, as in the server. */
void sim_write(struct backend_ctx *ctx, const struct sim_access *access);
void sim_delete(struct backend_ctx *ctx, const struct sim_access *access);
/* Replaces the empty store's limit on memory, even by one that no config may have. */
void sim_limit_memory(struct backend_ctx *ctx, uint64_t bytes);
unsigned sim_keyspace(struct backend_ctx *ctx, unsigned tenant);
/* The present one, which moves under budget = auto. */
uint64_t sim_budget(struct backend_ctx *ctx, unsigned tenant);
/* Whether a read would be a list hit. Changes nothing. */
bool sim_is_listed(struct backend_ctx *ctx, const struct sim_access *access);
/* Whether a read would be answered, from any list. It moves nothing. */
bool sim_peek(struct backend_ctx *ctx, const struct sim_access *access);
/* Due first. It makes values take no memory, and replaces the store's secret with a fixed one. The
 * adaptive policy samples keys by their hashes, and a simulation must give the same result each
 * time. */
void sim_prepare_store(struct backend_ctx *ctx);
