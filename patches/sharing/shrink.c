#include "patches/sharing/shrink.h"

#include "patches/sharing/evict.h"

enum {
    STEP_EVICTIONS = 48,
    STEP_BYTES = 8 * 1024,
};

void shrink_set_budget(struct ledger *ledger, struct list *list, int64_t budget)
{
    const int64_t charged = list_charged(list);
    atomic_store(&list->budget, budget);
    atomic_store(&list->limit, charged > budget ? charged : budget);
    if (charged > budget)
        atomic_store(&ledger->is_shrinking, true);
}

void shrink_set_memory(struct ledger *ledger, struct store *store, uint64_t memory)
{
    atomic_store(&ledger->memory, memory);
    pages_expect(&store->pool, memory);
    if (memory >= atomic_load(&store->memory))
        atomic_store(&store->memory, memory);
    else
        atomic_store(&ledger->is_shrinking, true);
}

static void step_list(struct ledger_lane *lane, struct list *list)
{
    const int64_t budget = list_budget(list);
    const struct pending *pending = &lane->pending[list->number];
    bool has_items = true;
    for (unsigned i = 0;
         i < STEP_EVICTIONS && has_items && list_charged(list) + pending->charge > budget; i++)
        has_items = evict_from(lane, list, IN_USE_EVICTED);
    store_settle(&lane->store_lane);
    const int64_t charged = list_charged(list);
    atomic_store(&list->limit, has_items && charged > budget ? charged : budget);
}

/* Pages count too: those that compaction would free must not all fall due at once. */
static void step_memory(struct ledger_lane *lane, uint64_t goal)
{
    struct store *store = lane->store_lane.store;
    const uint64_t in_pages = (uint64_t)atomic_load(&store->pool.kept) * PAGE_BYTES;
    const int64_t used = atomic_load(&store->used);
    const uint64_t in_use = used > (int64_t)in_pages ? (uint64_t)used : in_pages;
    const uint64_t limit = atomic_load(&store->memory);
    const uint64_t from = in_use < limit ? in_use : limit;
    atomic_store(&store->memory, from > goal + STEP_BYTES ? from - STEP_BYTES : goal);
    store_settle(&lane->store_lane);
}

void shrink_step(struct ledger_lane *lane)
{
    struct ledger *ledger = lane->ledger;
    for (unsigned tenant = 0; tenant < ledger->tenant_end; tenant++) {
        struct list *list = ledger->lists[tenant];
        if (list != NULL && list_limit(list) > list_budget(list)) {
            step_list(lane, list);
            return;
        }
    }
    const uint64_t goal = atomic_load(&ledger->memory);
    if (atomic_load(&lane->store_lane.store->memory) > goal)
        step_memory(lane, goal);
    else
        atomic_store(&ledger->is_shrinking, false);
}
