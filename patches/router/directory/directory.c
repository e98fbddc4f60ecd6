#include "patches/router/directory/directory.h"

#include <stdlib.h>

#include "base/units.h"

/* Small enough that growing a stripe blocks no thread for long. */
#define STRIPE_BYTES_MAX MIB
/* Large enough that keys spread evenly. */
#define STRIPE_BYTES_MIN (16 * KIB)

enum {
    STRIPES_WANTED = 256
};

static uint32_t count_stripes(uint64_t bytes)
{
    if (bytes < STRIPE_BYTES_MIN)
        return 1;
    if (bytes < STRIPES_WANTED * STRIPE_BYTES_MIN)
        return (uint32_t)(bytes / STRIPE_BYTES_MIN);
    return bytes > STRIPES_WANTED * STRIPE_BYTES_MAX ? (uint32_t)(bytes / STRIPE_BYTES_MAX)
                                                     : STRIPES_WANTED;
}

bool directory_open(struct directory *directory, uint64_t bytes, bool is_shared)
{
    const uint32_t count = count_stripes(bytes);
    *directory = (struct directory){
        .stripes = aligned_alloc(CACHE_LINE_BYTES, count * sizeof(struct stripe)),
        .owners = is_shared ? calloc(TENANTS_MAX, sizeof(struct dir_owner)) : NULL,
    };
    hasher_draw_secret(&directory->hasher);
    if (directory->stripes == NULL || (is_shared && directory->owners == NULL))
        return false;
    directory->stripe_count = count;
    for (uint32_t i = 0; i < count; i++)
        directory->stripes[i] = (struct stripe){
            .lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
            .table.owners = directory->owners,
        };
    directory_set_limit(directory, bytes);
    return true;
}

void directory_close(struct directory *directory)
{
    for (uint32_t i = 0; i < directory->stripe_count; i++)
        dir_table_clear(&directory->stripes[i].table);
    free(directory->stripes);
    free(directory->owners);
}

void directory_set_limit(struct directory *directory, uint64_t bytes)
{
    for (uint32_t i = 0; i < directory->stripe_count; i++) {
        struct dir_table *table = &directory->stripes[i].table;
        const uint64_t rows = bytes / directory->stripe_count / dir_table_row_bytes(table);
        table->rows_max = rows > 0 ? (uint32_t)rows : 1;
    }
    directory->shrunk = 0;
}

void directory_reserve(struct directory *directory, uint64_t keys, uint32_t now)
{
    for (uint32_t i = 0; i < directory->stripe_count; i++)
        dir_table_reserve(&directory->stripes[i].table, keys / directory->stripe_count, now);
}

/* The stripe follows from the tag, so that a saved entry finds its place among any number. */
struct stripe *directory_stripe(const struct directory *directory, uint64_t tag)
{
    return &directory->stripes[(random_mix(tag) >> 32) * directory->stripe_count >> 32];
}

struct dir_key directory_key(const struct directory *directory, const char *key, size_t length)
{
    const XXH128_hash_t hash = hasher_hash_wide(&directory->hasher, key, length);
    const uint64_t tag = hash.low64 != 0 ? hash.low64 : 1;
    return (struct dir_key){directory_stripe(directory, tag), tag, hash.high64};
}

static void flush_if_due(struct stripe *stripe, uint32_t now)
{
    if (stripe->flush_at != 0 && stripe->flush_at <= now) {
        dir_table_clear(&stripe->table);
        stripe->flush_at = 0;
    }
}

static void lock(struct stripe *stripe, uint32_t now)
{
    pthread_mutex_lock(&stripe->lock);
    flush_if_due(stripe, now);
}

bool directory_shrink(struct directory *directory, uint32_t now)
{
    bool was_over = false;
    while (!was_over && directory->shrunk < directory->stripe_count) {
        struct stripe *stripe = &directory->stripes[directory->shrunk];
        lock(stripe, now);
        was_over = stripe->table.row_count > stripe->table.rows_max;
        dir_table_shrink(&stripe->table, now);
        directory->shrunk += !was_over;
        pthread_mutex_unlock(&stripe->lock);
    }
    return was_over;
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

/* Flushes that raced may have left the stripes with different times. The earliest is safe. */
uint32_t directory_flush_time(const struct directory *directory)
{
    uint32_t earliest = 0;
    for (uint32_t i = 0; i < directory->stripe_count; i++)
        earliest = earlier_of(earliest, directory->stripes[i].flush_at);
    return earliest;
}

struct directory_totals directory_totals(struct directory *directory, uint32_t now)
{
    struct directory_totals totals = {0};
    for (uint32_t i = 0; i < directory->stripe_count; i++) {
        struct stripe *stripe = &directory->stripes[i];
        lock(stripe, now);
        totals.items += stripe->table.items;
        totals.bytes += stripe->table.row_count * dir_table_row_bytes(&stripe->table);
        totals.evictions += stripe->table.evictions;
        pthread_mutex_unlock(&stripe->lock);
    }
    return totals;
}

struct dir_entry *directory_lock_stripe(struct dir_key dir_key, uint32_t now)
{
    lock(dir_key.stripe, now);
    struct dir_entry *entry = dir_table_find(&dir_key.stripe->table, dir_key.tag);
    if (entry == NULL || !dir_entry_has_expired(entry, now))
        return entry;
    dir_table_remove(&dir_key.stripe->table, entry);
    return NULL;
}

void directory_unlock_stripe(struct dir_key dir_key)
{
    pthread_mutex_unlock(&dir_key.stripe->lock);
}

static struct key_lock *find_granted(struct dir_key dir_key)
{
    struct key_lock *key_lock = LIST_FIRST(&dir_key.stripe->granted);
    while (key_lock != NULL && key_lock->tag != dir_key.tag)
        key_lock = LIST_NEXT(key_lock, granted_link);
    return key_lock;
}

bool key_is_locked(struct dir_key dir_key)
{
    return find_granted(dir_key) != NULL;
}

bool key_lock_acquire(struct dir_key dir_key, struct key_lock *key_lock)
{
    *key_lock = (struct key_lock){.tag = dir_key.tag, .last_waiter = key_lock};
    struct key_lock *granted = find_granted(dir_key);
    if (granted == NULL) {
        LIST_INSERT_HEAD(&dir_key.stripe->granted, key_lock, granted_link);
        return true;
    }
    granted->last_waiter->next_waiter = key_lock;
    granted->last_waiter = key_lock;
    return false;
}

struct key_lock *key_lock_release(struct dir_key dir_key, struct key_lock *key_lock)
{
    pthread_mutex_lock(&dir_key.stripe->lock);
    LIST_REMOVE(key_lock, granted_link);
    struct key_lock *next = key_lock->next_waiter;
    if (next != NULL) {
        next->last_waiter = key_lock->last_waiter;
        LIST_INSERT_HEAD(&dir_key.stripe->granted, next, granted_link);
    }
    directory_unlock_stripe(dir_key);
    return next;
}
