#include "patches/router/directory/directory.h"

#include <stdlib.h>

#include "base/units.h"

/* Small enough that growing one holds nobody up for long. */
#define STRIPE_BYTES_MAX MIB
/* Large enough that keys spread evenly. */
#define STRIPE_BYTES_MIN (16 * KIB)

enum {
    STRIPES_WANTED = 256
};

static uint32_t count_stripes(uint64_t bytes)
{
    if (bytes < STRIPES_WANTED * STRIPE_BYTES_MIN)
        return (uint32_t)(bytes / STRIPE_BYTES_MIN);
    return bytes > STRIPES_WANTED * STRIPE_BYTES_MAX ? (uint32_t)(bytes / STRIPE_BYTES_MAX)
                                                     : STRIPES_WANTED;
}

bool directory_open(struct directory *directory, uint64_t bytes)
{
    const uint32_t count = count_stripes(bytes);
    *directory = (struct directory){
        .stripes = aligned_alloc(CACHE_LINE_BYTES, count * sizeof(struct stripe)),
    };
    hasher_draw_secret(&directory->hasher);
    if (directory->stripes == NULL)
        return false;
    directory->stripe_count = count;
    for (uint32_t i = 0; i < count; i++)
        directory->stripes[i] = (struct stripe){
            .lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
            .table.rows_max = (uint32_t)(bytes / count / sizeof(struct row)),
        };
    return true;
}

void directory_close(struct directory *directory)
{
    for (uint32_t i = 0; i < directory->stripe_count; i++)
        table_clear(&directory->stripes[i].table);
    free(directory->stripes);
}

struct place directory_place(const struct directory *directory, const char *key, size_t length)
{
    const XXH128_hash_t hash = hasher_hash_wide(&directory->hasher, key, length);
    return (struct place){
        .stripe = &directory->stripes[(hash.high64 >> 32) * directory->stripe_count >> 32],
        .tag = hash.low64 | 1,
    };
}

static void flush_if_due(struct stripe *stripe, uint32_t now)
{
    if (stripe->flush_at != 0 && stripe->flush_at <= now) {
        table_clear(&stripe->table);
        stripe->flush_at = 0;
    }
}

static void lock(struct stripe *stripe, uint32_t now)
{
    pthread_mutex_lock(&stripe->lock);
    flush_if_due(stripe, now);
}

void directory_flush(struct directory *directory, uint32_t when, uint32_t now)
{
    for (uint32_t i = 0; i < directory->stripe_count; i++) {
        struct stripe *stripe = &directory->stripes[i];
        lock(stripe, now);
        stripe->flush_at = when;
        flush_if_due(stripe, now);
        pthread_mutex_unlock(&stripe->lock);
    }
}

struct directory_totals directory_totals(struct directory *directory, uint32_t now)
{
    struct directory_totals totals = {0};
    for (uint32_t i = 0; i < directory->stripe_count; i++) {
        struct stripe *stripe = &directory->stripes[i];
        lock(stripe, now);
        totals.items += stripe->table.items;
        totals.bytes += stripe->table.row_count * sizeof(struct row);
        totals.written += stripe->written;
        totals.forgotten += stripe->table.forgotten;
        pthread_mutex_unlock(&stripe->lock);
    }
    return totals;
}

struct entry *directory_lock(struct place place, uint32_t now)
{
    lock(place.stripe, now);
    struct entry *entry = table_find(&place.stripe->table, place.tag);
    if (entry == NULL || !entry_has_expired(entry, now))
        return entry;
    table_remove(&place.stripe->table, entry);
    return NULL;
}

void directory_unlock(struct place place)
{
    pthread_mutex_unlock(&place.stripe->lock);
}

static struct hold *find_granted(struct place place)
{
    struct hold *hold = LIST_FIRST(&place.stripe->granted);
    while (hold != NULL && hold->tag != place.tag)
        hold = LIST_NEXT(hold, among_granted);
    return hold;
}

bool directory_is_held(struct place place)
{
    return find_granted(place) != NULL;
}

bool directory_hold(struct place place, struct hold *hold)
{
    *hold = (struct hold){.tag = place.tag, .last_in_line = hold};
    struct hold *granted = find_granted(place);
    if (granted == NULL) {
        LIST_INSERT_HEAD(&place.stripe->granted, hold, among_granted);
        return true;
    }
    granted->last_in_line->next_in_line = hold;
    granted->last_in_line = hold;
    return false;
}

struct hold *directory_release(struct place place, struct hold *hold)
{
    pthread_mutex_lock(&place.stripe->lock);
    LIST_REMOVE(hold, among_granted);
    struct hold *next = hold->next_in_line;
    if (next != NULL) {
        next->last_in_line = hold->last_in_line;
        LIST_INSERT_HEAD(&place.stripe->granted, next, among_granted);
    }
    directory_unlock(place);
    return next;
}
