/*
 * The directory is why a read is never stale. For each key it has a fingerprint of the last value
 * written, and a replica's copy counts only if it matches. It is also the authority for flags,
 * expiry and cas numbers. A key with no entry is absent, whatever the replicas hold, so a delete,
 * a restart and a lack of room all end in a miss. All workers share it, with a lock a stripe.
 *
 * Beside the entries are the holds. Whoever changes a key, on the replicas or here, holds it until
 * the replicas have answered, and others wait in line. So a key's writes reach each replica in the
 * order that the directory saw them, whichever workers' connections they travel on.
 */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "memcached/memory/pages.h"
#include "memcached/store/hasher.h"
#include "patches/router/directory/table.h"

/* One claim to a key, which is either granted or in line. */
struct key_lock {
    uint64_t tag;
    LIST_ENTRY(key_lock) granted_link;
    struct key_lock *next_waiter;
    struct key_lock *last_waiter; /* only of the granted one, which may be its own last */
};

struct stripe {
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    struct dir_table table;
    LIST_HEAD(, key_lock) granted;
    uint64_t last_cas;
    uint64_t written;  /* entries, ever */
    uint32_t flush_at; /* 0: no flush is to come */
};

struct directory {
    struct stripe *stripes;
    uint32_t stripe_count;
    struct hasher hasher; /* of keys, and of values for their fingerprints */
};

/* Where a key belongs. */
struct dir_key {
    struct stripe *stripe;
    uint64_t tag;
};

struct directory_totals {
    uint64_t items, bytes, written, evictions;
};

/* Its tables never take more than `bytes` together. False if out of memory. */
bool directory_open(struct directory *directory, uint64_t bytes);
void directory_close(struct directory *directory);

struct dir_key directory_key(const struct directory *directory, const char *key, size_t length);
/* Forgets every key at `when`, which may be now. It replaces a flush that is still to come. */
void directory_flush(struct directory *directory, uint32_t when, uint32_t now);
struct directory_totals directory_totals(struct directory *directory, uint32_t now);

/* Takes the stripe's lock, and returns the key's live entry or NULL. */
struct dir_entry *directory_lock_stripe(struct dir_key dir_key, uint32_t now);
void directory_unlock_stripe(struct dir_key dir_key);

/* These two need that lock. */
bool key_is_locked(struct dir_key dir_key);
/* True if it is granted at once. Otherwise it is in line, until a release returns it. */
bool key_lock_acquire(struct dir_key dir_key, struct key_lock *key_lock);

/* Takes the lock itself. Returns the hold that is granted in its place, or NULL. */
struct key_lock *key_lock_release(struct dir_key dir_key, struct key_lock *key_lock);
