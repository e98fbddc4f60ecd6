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
struct hold {
    uint64_t tag;
    LIST_ENTRY(hold) among_granted;
    struct hold *next_in_line;
    struct hold *last_in_line; /* only of the granted one, which may be its own last */
};

struct stripe {
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    struct table table;
    LIST_HEAD(, hold) granted;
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
struct place {
    struct stripe *stripe;
    uint64_t tag;
};

struct directory_totals {
    uint64_t items, bytes, written, forgotten;
};

/* Its tables never take more than `bytes` together. False if out of memory. */
bool directory_open(struct directory *directory, uint64_t bytes);
void directory_close(struct directory *directory);

struct place directory_place(const struct directory *directory, const char *key, size_t length);
/* Forgets every key at `when`, which may be now. It replaces a flush that is still to come. */
void directory_flush(struct directory *directory, uint32_t when, uint32_t now);
struct directory_totals directory_totals(struct directory *directory, uint32_t now);

/* Takes the stripe's lock, and returns the key's live entry or NULL. */
struct entry *directory_lock(struct place place, uint32_t now);
void directory_unlock(struct place place);

/* These two need that lock. */
bool directory_is_held(struct place place);
/* True if it is granted at once. Otherwise it is in line, until a release returns it. */
bool directory_hold(struct place place, struct hold *hold);

/* Takes the lock itself. Returns the hold that is granted in its place, or NULL. */
struct hold *directory_release(struct place place, struct hold *hold);
