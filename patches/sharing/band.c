#include "patches/sharing/band.h"

#include <stdlib.h>

bool band_open(struct band *band, unsigned shard_count)
{
    band->parts = allocate_lines(shard_count * sizeof *band->parts);
    band->ranks = shard_count > 1 ? allocate_lines(shard_count * sizeof *band->ranks) : NULL;
    return band->parts != NULL && (shard_count == 1 || band->ranks != NULL);
}

void band_close(struct band *band)
{
    free(band->parts);
    free(band->ranks);
}

struct shard *band_choose_shard(const struct band *band, const struct store *store,
                                bool evicts_oldest, uint64_t passed_over, struct shard *nearest)
{
    if (band->ranks == NULL)
        return passed_over == 0 && band->parts->items > 0 ? store->shards : NULL;

    struct shard *chosen = NULL;
    uint64_t best = 0;
    for (unsigned i = 0; i < store->shard_count; i++) {
        const uint64_t rank = atomic_load_explicit(&band->ranks[i], memory_order_relaxed);
        if (rank == 0 || (passed_over >> i & 1) != 0)
            continue;
        if (chosen == NULL || (evicts_oldest ? atime_difference(rank, best) < 0 : rank > best) ||
            (rank == best && &store->shards[i] == nearest)) {
            chosen = &store->shards[i];
            best = rank;
        }
    }
    return chosen;
}
