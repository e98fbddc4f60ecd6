/*
 * The directory is why a read is never stale. For each key it has a fingerprint of the last value
 * written, and a replica's copy counts only if it matches. It is also the authority for flags,
 * expiry and cas numbers. A key with no entry is absent, whatever the replicas hold, so a delete, a
 * restart and a lack of room all end in a miss. Each keyspace has one. All workers share it, in
 * stripes that each have a mutex.
 *
 * It also keeps the key locks. Whoever changes a key, on the replicas or here, has its lock until
 * the replicas have answered, and others queue for it without blocking their threads. So a key's
 * writes reach each replica in the order that the directory saw them, whichever workers'
 * connections they travel on.
 */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "memcached/memory/pages.h"
#include "memcached/store/hasher.h"
#include "patches/router/directory/table.h"

enum {
    /* What a key takes of a full directory, with the free slots that its table needs. */
    DIRECTORY_KEY_BYTES = 48
};

struct late_write;

/* One request for a key's lock, which is either granted or waiting. */
struct key_lock {
    uint64_t tag;
    LIST_ENTRY(key_lock) granted_link;
    struct key_lock *next_waiter;
    struct key_lock *last_waiter; /* kept by the granted one; itself if nobody waits */
};

struct stripe {
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    struct dir_table table;
    LIST_HEAD(, key_lock) granted;
    struct late_write *late_writes; /* see late_writes.h */
    uint64_t last_cas;
    /* Counts the writes that chose their cas number. After one, an entry may have changed though
     * its number is the same. */
    uint32_t own_cas_writes;
    uint32_t flush_at; /* the time of a delayed flush, or 0 */
};

struct directory {
    struct stripe *stripes;
    uint32_t stripe_count;
    uint32_t shrunk;          /* the stripes before this one are within their limit */
    struct dir_owner *owners; /* one for each tenant number; NULL unless it is shared */
    struct hasher hasher;     /* of keys, and of values for their fingerprints */
};

/* A key as the directory knows it: its stripe, and a hash that stands for it there. */
struct dir_key {
    struct stripe *stripe;
    uint64_t tag;
    uint64_t salt; /* for its fingerprints, so that no key with the same tag can match them */
};

struct directory_totals {
    uint64_t items, bytes, evictions;
};

/* Of two times, either of which may be 0 for none. */
static inline uint32_t earlier_of(uint32_t one, uint32_t other)
{
    return one == 0 || (other != 0 && other < one) ? other : one;
}

/* Its tables never take more than `bytes` together. False if out of memory. */
bool directory_open(struct directory *directory, uint64_t bytes, bool is_shared);
void directory_close(struct directory *directory);

/* No other thread may be using it. A lower limit holds once directory_shrink has returned false. */
void directory_set_limit(struct directory *directory, uint64_t bytes);
/* Does a short step, on one thread only. False if there was nothing left to do. */
bool directory_shrink(struct directory *directory, uint32_t now);

/* Makes room for so many keys at once, within the limit. No other thread may be using it. */
void directory_reserve(struct directory *directory, uint64_t keys, uint32_t now);

struct stripe *directory_stripe(const struct directory *directory, uint64_t tag);
struct dir_key directory_key(const struct directory *directory, const char *key, size_t length);
/* Removes every key at `when`, which may be now. It replaces any delayed flush still pending. */
void directory_flush(struct directory *directory, uint32_t when, uint32_t now);
/* That of the delayed flush, or 0. No other thread may be using it. */
uint32_t directory_flush_time(const struct directory *directory);
struct directory_totals directory_totals(struct directory *directory, uint32_t now);

/* Takes the stripe's lock, and returns the key's live entry or NULL. */
struct dir_entry *directory_lock_stripe(struct dir_key dir_key, uint32_t now);
void directory_unlock_stripe(struct dir_key dir_key);

/* These two need the stripe locked. */
bool key_is_locked(struct dir_key dir_key);
/* True if it is granted at once. Otherwise it waits, until key_lock_release returns it. */
bool key_lock_acquire(struct dir_key dir_key, struct key_lock *key_lock);

/* Locks the stripe itself. Returns the waiter that is granted the lock next, or NULL. */
struct key_lock *key_lock_release(struct dir_key dir_key, struct key_lock *key_lock);
