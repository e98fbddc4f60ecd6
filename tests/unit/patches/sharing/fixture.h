/* A cache without sockets, that runs one request at a time. */
#pragma once

#include "patches/sharing/cache_state.h"

/* From the text of a configuration file. Free it with cache_destroy. */
struct cache *fixture_open(const char *text);
/* No worker may be running. */
void fixture_reload(struct cache *cache, const char *text);
/* Makes an empty cache put keys in the same shards at every run. */
void fixture_seed_hash(struct cache *cache, struct random *random);
struct backend_ctx *fixture_ctx(struct cache *cache, unsigned worker);

struct reply {
    enum status status;
    uint32_t length;
    bool is_intact; /* a value that was read has the right bytes for its key */
};

/* A write has a value of that length, whose bytes follow from its key. */
struct reply fixture_request(struct backend_ctx *ctx, unsigned tenant, enum op op, unsigned key,
                             uint32_t length);
struct reply fixture_request_with_ttl(struct backend_ctx *ctx, unsigned tenant, enum op op,
                                      unsigned key, uint32_t length, int32_t ttl);
/* A read, and a set if it misses. True for a hit. */
bool fixture_fetch(struct backend_ctx *ctx, unsigned tenant, unsigned key, uint32_t length);
uint64_t fixture_stat(struct backend_ctx *ctx, unsigned tenant, const char *group,
                      const char *name);

/* Recounts index, lists, charges and pages, and fails the test where they disagree. */
void fixture_audit(const struct cache *cache);
