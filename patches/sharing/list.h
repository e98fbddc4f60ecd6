/* A list and its budget: a tenant's, or under mode = pooled everyone's. */
#pragma once

#include "patches/bands/band_budgets.h"
#include "patches/sharing/band.h"
#include "patches/sizing/curve.h"

enum {
    /* A tenant's list has its number. */
    POOL_NUMBER = TENANTS_MAX,
    LISTS_MAX = TENANTS_MAX + 1,
    /* Below every charge: the list of a tenant that has been removed. */
    BUDGET_NONE = -1,
};

struct list {
    _Alignas(CACHE_LINE_BYTES) _Atomic int64_t charged;
    _Atomic int64_t compress_saved; /* its values' true lengths, less their stored lengths */
    _Atomic int64_t dedup_saved;    /* see value_charges.c */
    _Alignas(CACHE_LINE_BYTES) struct policy_params params; /* with the budget */
    /* What requests enforce: the budget, or more while it is shrinking towards that. */
    _Atomic int64_t limit;
    _Atomic int64_t dictionary_charge; /* the part of `charged` that no eviction frees at once */
    atomic_bool lacks_memory;          /* its last eviction was for lack of memory, not of budget */
    _Atomic uint32_t expired_through;  /* the last second in which it was walked for expired ones */
    _Atomic int64_t search_credit;     /* the steps that its evictions may walk for flushed items */
    const struct policy *policy;
    void *policy_state;
    struct curve *curve;
    unsigned number;
    unsigned band_count;
    struct band_budgets *band_budgets; /* NULL with one band */
    struct band bands[];
};

/* With a budget of 0 and no policy yet. `typical_lengths` as for band_budgets_create, and
 * `curve_bytes` as for curve_create. NULL if out of memory. */
struct list *list_create(unsigned number, enum charge_unit unit, unsigned shard_count,
                         const struct banding *banding, const int64_t *typical_lengths,
                         uint64_t curve_bytes);
void list_destroy(struct list *list);

static inline int64_t list_charged(const struct list *list)
{
    return atomic_load_explicit(&list->charged, memory_order_relaxed);
}

static inline int64_t list_budget(const struct list *list)
{
    return atomic_load_explicit(&list->params.budget, memory_order_relaxed);
}

static inline int64_t list_limit(const struct list *list)
{
    return atomic_load_explicit(&list->limit, memory_order_relaxed);
}
