#include "patches/sharing/band.h"

#include <stdlib.h>

bool band_open(struct band *band, unsigned shard_count)
{
    band->shards = allocate_lines(shard_count * sizeof *band->shards);
    band->evict_hints =
        shard_count > 1 ? allocate_lines(shard_count * sizeof *band->evict_hints) : NULL;
    return band->shards != NULL && (shard_count == 1 || band->evict_hints != NULL);
}

void band_close(struct band *band)
{
    free(band->shards);
    free(band->evict_hints);
}

struct shard *band_choose_shard(const struct band *band, const struct store *store,
                                uint64_t skipped, struct shard *nearest)
{
    if (band->evict_hints == NULL)
        return skipped == 0 && band->shards->items > 0 ? store->shards : NULL;

    struct shard *chosen = NULL;
    uint64_t best = 0;
    for (unsigned i = 0; i < store->shard_count; i++) {
        const uint64_t hint = atomic_load_explicit(&band->evict_hints[i], memory_order_relaxed);
        if (hint == 0 || (skipped >> i & 1) != 0)
            continue;
        if (hint > best || (hint == best && &store->shards[i] == nearest)) {
            chosen = &store->shards[i];
            best = hint;
        }
    }
    return chosen;
}
