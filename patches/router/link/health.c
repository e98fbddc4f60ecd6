#include "patches/router/link/health.h"

#include <stdlib.h>
#include <string.h>

struct health *health_create(unsigned workers)
{
    const size_t bytes = sizeof(struct health) + workers * sizeof(struct link_counts);
    struct health *health = aligned_alloc(CACHE_LINE_BYTES, bytes);
    if (health == NULL)
        return NULL;
    memset(health, 0, bytes);
    health->workers = workers;
    return health_retain(health);
}

struct health *health_retain(struct health *health)
{
    atomic_fetch_add(&health->references, 1);
    return health;
}

void health_release(struct health *health)
{
    if (health != NULL && atomic_fetch_sub(&health->references, 1) == 1)
        free(health);
}

bool health_is_up(const struct health *health)
{
    return atomic_load(&health->links_up) == health->workers &&
           atomic_load(&health->unacked_links) == 0;
}

uint64_t health_total(const struct health *health, enum link_count count)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < health->workers; i++)
        total += counter_read(&health->counts[i].of[count]);
    return total;
}

uint64_t health_pending(const struct health *health)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < health->workers; i++)
        total += atomic_load_explicit(&health->counts[i].pending, memory_order_relaxed);
    return total;
}

uint64_t health_value_bytes(const struct health *health)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < health->workers; i++)
        total += atomic_load_explicit(&health->counts[i].value_bytes, memory_order_relaxed);
    return total;
}

uint64_t health_progress_ns(const struct health *health)
{
    uint64_t latest = 0;
    for (unsigned i = 0; i < health->workers; i++) {
        const uint64_t when =
            atomic_load_explicit(&health->counts[i].progress_ns, memory_order_relaxed);
        latest = when > latest ? when : latest;
    }
    return latest;
}
