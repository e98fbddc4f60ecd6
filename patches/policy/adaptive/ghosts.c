#include "patches/policy/adaptive/ghosts.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "memcached/memory/pages.h"

enum {
    /* From this size on a table is mapped, so that it need not be cleared under a shard's lock, and
     * goes back to the kernel when it is freed. */
    MAPPED_BYTES = 64 * 1024
};

void ghosts_resize(struct ghosts *ghosts, uint32_t bucket_count)
{
    if (ghosts_bytes(ghosts) >= MAPPED_BYTES)
        munmap(ghosts->buckets, ghosts_bytes(ghosts));
    else
        free(ghosts->buckets);
    *ghosts = (struct ghosts){.bucket_count = bucket_count};
    const size_t bytes = ghosts_bytes(ghosts);
    if (bytes > 0)
        ghosts->buckets = bytes >= MAPPED_BYTES ? map_sparse(bytes) : calloc(1, bytes);
    if (ghosts->buckets == NULL)
        ghosts->bucket_count = 0;
}
