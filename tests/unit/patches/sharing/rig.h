/* A cache without sockets, spoken to one request at a time. */
#pragma once

#include "patches/sharing/cache_state.h"

/* From the text of a configuration file. Free it with cache_destroy. */
struct cache *rig_open(const char *text);
struct backend_ctx *rig_ctx(struct cache *cache, unsigned worker);

struct answer {
    enum status status;
    uint32_t length;
    bool is_intact; /* a value that was read has the bytes that its key and length call for */
};

/* A write brings a value of that length, whose bytes follow from its key. */
struct answer rig_ask(struct backend_ctx *ctx, unsigned tenant, enum op op, unsigned key,
                      uint32_t length);
/* A read, and a set if it misses. True for a hit. */
bool rig_fetch(struct backend_ctx *ctx, unsigned tenant, unsigned key, uint32_t length);
uint64_t rig_stat(struct backend_ctx *ctx, unsigned tenant, const char *group, const char *name);

/* Recounts index, lists, charges and pages, and fails the test where they disagree. */
void rig_audit(const struct cache *cache);
