/* Lowers budgets and memory in steps so small that no request waits long for one. */
#pragma once

#include "patches/sharing/ledger.h"

/* Both take effect at once for a rise. They must not run beside each other or beside a step. */
void shrink_set_budget(struct ledger *ledger, struct list *list, int64_t budget);
void shrink_set_memory(struct ledger *ledger, struct store *store, uint64_t memory);

/* Does one step, or clears `is_shrinking` if none is due. Call with no shard locked. */
void shrink_step(struct ledger_lane *lane);
