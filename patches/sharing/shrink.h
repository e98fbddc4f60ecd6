/* Lowers budgets and memory in spells so short that no request waits long for one. */
#pragma once

#include "patches/sharing/accounting.h"

struct shrink_timer {
    uint64_t paused_ns;       /* when the last spell ended; 0 before the first */
    uint64_t maintain_due_ns; /* for the store's own, meanwhile */
};

/* Both take effect at once for a rise. They must not run beside each other or beside a spell. */
void shrink_set_budget(struct accounts *accounts, struct list *list, int64_t budget);
void shrink_set_memory(struct accounts *accounts, struct store *store, uint64_t memory);

/* Works for some microseconds, and clears `is_shrinking` once done. Call with no shard locked. */
void shrink_slice(struct cache_ctx *ctx, struct shrink_timer *timer);
