#include "patches/policy/adaptive/ghosts.h"

#include <stdlib.h>

#include "patches/state/reader.h"
#include "patches/state/writer.h"

static bool is_paged(const struct ghosts *ghosts)
{
    return ghosts->bucket_count >= GHOST_BUCKETS_PER_PAGE;
}

void ghosts_resize(struct ghosts *ghosts, uint32_t bucket_count)
{
    if (!is_paged(ghosts) && ghosts->allocated > 0)
        free(ghosts->pages[0]);
    for (uint32_t i = 0; i < ghosts->allocated / GHOST_BUCKETS_PER_PAGE; i++) {
        const size_t offset = (size_t)((char *)ghosts->pages[i] - page_bytes(ghosts->pool, 0));
        pages_free_one(ghosts->pool, (uint32_t)(offset / PAGE_BYTES));
    }
    free(ghosts->pages);

    *ghosts = (struct ghosts){.bucket_count = bucket_count};
    if (is_paged(ghosts))
        ghosts->bucket_count -= bucket_count % GHOST_BUCKETS_PER_PAGE;
    if (bucket_count > 0)
        ghosts->pages =
            calloc(bucket_count / GHOST_BUCKETS_PER_PAGE + 1, sizeof(struct ghost_bucket *));
    if (ghosts->pages == NULL)
        ghosts->bucket_count = 0;
}

void ghosts_grow(struct ghosts *ghosts, const struct slab *slab)
{
    struct ghost_bucket **next = &ghosts->pages[ghosts->allocated / GHOST_BUCKETS_PER_PAGE];
    if (!is_paged(ghosts)) {
        *next = calloc(ghosts->bucket_count, sizeof **next);
        ghosts->allocated = *next != NULL ? ghosts->bucket_count : 0;
        return;
    }
    const uint32_t page = pages_charge_one(slab->pool, slab->zone);
    if (page == 0)
        return;
    ghosts->pool = slab->pool;
    *next = memset(page_bytes(slab->pool, page), 0, PAGE_BYTES);
    ghosts->allocated += GHOST_BUCKETS_PER_PAGE;
}

static uint32_t buckets_in_page(const struct ghosts *ghosts)
{
    return is_paged(ghosts) ? GHOST_BUCKETS_PER_PAGE : ghosts->bucket_count;
}

void ghosts_save_page(const struct ghosts *ghosts, uint32_t page, struct state_writer *writer)
{
    state_put_number(writer, ghosts->bucket_count);
    state_put_number(writer, (uint64_t)page * GHOST_BUCKETS_PER_PAGE);
    for (uint32_t bucket = 0; bucket < buckets_in_page(ghosts); bucket++)
        for (unsigned i = 0; i < GHOSTS_PER_BUCKET; i++)
            state_put_number(writer, ghosts->pages[page][bucket].entries[i]);
}

void ghosts_load_page(struct ghosts *ghosts, const struct slab *slab, uint32_t most,
                      struct state_record *record)
{
    const uint32_t bucket_count = (uint32_t)state_get_number(record, UINT32_MAX);
    const uint32_t first = (uint32_t)state_get_number(record, UINT32_MAX);
    if (ghosts->bucket_count == 0 && bucket_count <= most)
        ghosts_resize(ghosts, bucket_count);
    if (ghosts->bucket_count != bucket_count || first != ghosts->allocated || first == bucket_count)
        return;
    ghosts_grow(ghosts, slab);
    for (uint32_t bucket = 0; bucket < ghosts->allocated - first; bucket++)
        for (unsigned i = 0; i < GHOSTS_PER_BUCKET; i++)
            ghosts->pages[first / GHOST_BUCKETS_PER_PAGE][bucket].entries[i] =
                (uint16_t)state_get_number(record, UINT16_MAX);
}
