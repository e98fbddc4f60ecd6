/* Lowers budgets and memory a few items at a time. */
#pragma once

#include "patches/sharing/accounting.h"

/* A rise takes effect at once, and a fall in steps. They must not run beside each other or beside
 * a step. */
void shrink_set_budget(struct accounts *accounts, struct list *list, int64_t budget);
void shrink_set_memory(struct accounts *accounts, struct store *store, uint64_t memory);

/* Clears `is_shrinking` and is false if nothing is left to shrink. Call with no shard locked. */
bool shrink_step(struct cache_ctx *ctx);
