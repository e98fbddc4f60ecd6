/* Lowers budgets and memory in slices so short that no request waits long for one. */
#pragma once

#include "patches/sharing/accounting.h"

struct shrink_timer {
    uint64_t paused_ns;       /* when the last slice ended; 0 before the first */
    uint64_t maintain_due_ns; /* when the store's own maintenance next runs, during a shrink */
};

/* A rise takes effect at once, and a fall in slices. They must not run beside each other or beside
 * a slice. */
void shrink_set_budget(struct accounts *accounts, struct list *list, int64_t budget);
void shrink_set_memory(struct accounts *accounts, struct store *store, uint64_t memory);

/* Works for some microseconds, and clears `is_shrinking` once done. Call with no shard locked. */
void shrink_slice(struct cache_ctx *ctx, struct shrink_timer *timer);
