/* A count that one thread raises and any may read, without the cost of an atomic addition. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

struct tally {
    _Atomic uint64_t value;
};

static inline uint64_t tally_read(const struct tally *tally)
{
    return atomic_load_explicit(&tally->value, memory_order_relaxed);
}

static inline void tally_add(struct tally *tally, uint64_t amount)
{
    atomic_store_explicit(&tally->value, tally_read(tally) + amount, memory_order_relaxed);
}
