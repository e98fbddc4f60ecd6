#include "memcached/record/recorder.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/counter.h"
#include "base/random.h"
#include "memcached/core/semantics.h"
#include "memcached/memory/mapping.h"
#include "memcached/memory/pages.h"
#include "memcached/record/siphash.h"

enum {
    NO_READER = -1,
    /* The workers divide these 4 MB, which last 0.1 s at a million requests a second. */
    ENTRIES_IN_ALL = 128 * 1024,
    RING_ENTRIES_MIN = RECORD_READ_ENTRIES,
};

/* Its worker adds at `head`, and the reader takes from `tail`. Neither number wraps. What each
 * of the two writes is in cache lines of its own. */
struct ring {
    struct record_entry *entries;
    _Alignas(CACHE_LINE_BYTES) _Atomic uint64_t head;
    struct counter lost;
    uint32_t unsampled[TENANTS_MAX];
    _Alignas(CACHE_LINE_BYTES) _Atomic uint64_t tail;
    uint64_t next, end; /* the reader's copies of `tail` and `head`, while it merges */
};

struct recording {
    struct siphash_secret secret;
    uint64_t start_ns;
    uint32_t parts;
    size_t ring_entries, mapped_bytes;
    _Alignas(CACHE_LINE_BYTES) struct recorder_piece piece;
    struct ring rings[]; /* their entries follow */
};

/* A worker only tries its lock, which others take just to start and stop a recording. So a
 * recording is freed only when no worker is adding to it. */
struct worker_slot {
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    _Atomic(struct recording *) recording;
};

struct recorder {
    unsigned workers;
    atomic_int reader;
    struct recording *recording; /* the reader's */
    bool tenants_are_taken;
    struct recorded_tenant tenants[TENANTS_MAX];
    struct worker_slot slots[];
};

static size_t recorder_bytes(unsigned workers)
{
    return sizeof(struct recorder) + workers * sizeof(struct worker_slot);
}

struct recorder *recorder_create(unsigned workers)
{
    struct recorder *recorder = map_sparse(recorder_bytes(workers));
    if (recorder == NULL)
        return NULL;
    recorder->workers = workers;
    recorder->reader = NO_READER;
    for (unsigned worker = 0; worker < workers; worker++)
        pthread_mutex_init(&recorder->slots[worker].lock, NULL);
    return recorder;
}

void recorder_destroy(struct recorder *recorder)
{
    if (recorder == NULL)
        return;
    for (unsigned worker = 0; worker < recorder->workers; worker++)
        pthread_mutex_destroy(&recorder->slots[worker].lock);
    munmap(recorder, recorder_bytes(recorder->workers));
}

void recorder_name_tenant(struct recorder *recorder, unsigned tenant, const char *name,
                          const char *keyspace)
{
    struct recorded_tenant *named = &recorder->tenants[tenant];
    snprintf(named->name, sizeof named->name, "%s", name);
    snprintf(named->keyspace, sizeof named->keyspace, "%s", keyspace != NULL ? keyspace : "");
    named->keyspace_hash = siphash((struct siphash_secret){0}, keyspace != NULL,
                                   span_of_string(keyspace != NULL ? keyspace : name));
    recorder->tenants_are_taken = false;
}

/* ---- The workers ---- */

static enum record_op op_of(const struct request *request)
{
    static const uint8_t ops[] = {
        [OP_GET] = RECORD_GET,         [OP_TOUCH] = RECORD_TOUCH,     [OP_SET] = RECORD_SET,
        [OP_ADD] = RECORD_ADD,         [OP_REPLACE] = RECORD_REPLACE, [OP_APPEND] = RECORD_APPEND,
        [OP_PREPEND] = RECORD_PREPEND, [OP_INCR] = RECORD_INCR,       [OP_DECR] = RECORD_DECR,
        [OP_DELETE] = RECORD_DELETE,   [OP_UNLINK] = RECORD_DELETE,
    };
    if (request->op == OP_GET && request_has(request, REQ_TOUCH))
        return RECORD_GAT;
    return request->op == OP_SET && request_has(request, REQ_CAS) ? RECORD_CAS : ops[request->op];
}

/* Fills in the entry's operation, size and time to live. */
static void describe(const struct request *request, const struct result *result,
                     struct record_entry *entry)
{
    const bool is_created = result->flags & RES_CREATED;
    const bool is_ok = result->status == STATUS_OK && !(request->op == OP_GET && is_created);
    enum record_op op = op_of(request);
    int64_t left = -1;
    if (op >= RECORD_GAT && op <= RECORD_CAS)
        left = ttl_seconds_left(request->ttl);
    if (op_has_value(request->op)) {
        entry->size = request_value_length(request);
    } else if (request->op == OP_GET && is_ok) {
        entry->size = result->length;
        left = op == RECORD_GET ? result->ttl : left;
    } else if (is_ok && is_created) {
        /* An incr or a decr that creates its counter. */
        op = RECORD_ADD;
        entry->size = 1;
        left = ttl_seconds_left(request->vivify_ttl);
    }
    /* A time to live that is already over removes the item. */
    if (left == 0 && request->op != OP_GET)
        op = is_ok ? RECORD_DELETE : RECORD_TOUCH;
    entry->ttl = left < 0 ? 0 : (uint32_t)(left + (left == 0));
    entry->op = (uint8_t)(op | (is_ok ? RECORD_OK : 0));
}

static void add_to_ring(const struct recording *recording, struct ring *ring, uint64_t key,
                        const struct request *request, const struct result *result)
{
    if ((uint32_t)key * (uint64_t)RECORD_PARTS_ALL >> 32 >= recording->parts) {
        ring->unsampled[request->tenant] += request->op == OP_GET;
        return;
    }
    struct record_entry entry = {
        .key = key,
        .unsampled = ring->unsampled[request->tenant],
        .tenant = request->tenant,
        .key_length = request->key_length,
    };
    ring->unsampled[request->tenant] = 0;
    const uint64_t head = atomic_load_explicit(&ring->head, memory_order_relaxed);
    if (head - atomic_load_explicit(&ring->tail, memory_order_acquire) == recording->ring_entries) {
        counter_add(&ring->lost, 1);
        return;
    }
    describe(request, result, &entry);
    entry.ns = clock_now_ns() - recording->start_ns;
    ring->entries[head & (recording->ring_entries - 1)] = entry;
    atomic_store_explicit(&ring->head, head + 1, memory_order_release);
}

void recorder_add(struct recorder *recorder, unsigned worker, const struct request *request,
                  const struct result *result)
{
    struct worker_slot *slot = &recorder->slots[worker];
    if (atomic_load_explicit(&slot->recording, memory_order_relaxed) == NULL ||
        request->op == OP_DEBUG || pthread_mutex_trylock(&slot->lock) != 0)
        return;
    struct recording *recording = atomic_load_explicit(&slot->recording, memory_order_relaxed);
    if (recording != NULL) {
        const uint64_t key =
            siphash(recording->secret, recorder->tenants[request->tenant].keyspace_hash,
                    (struct span){request->key, request->key_length});
        add_to_ring(recording, &recording->rings[worker], key, request, result);
    }
    pthread_mutex_unlock(&slot->lock);
}

/* ---- The reader ---- */

/* NULL if out of memory. */
static struct recording *recording_create(unsigned workers, uint32_t parts)
{
    size_t ring_entries = ENTRIES_IN_ALL;
    while (ring_entries * workers > ENTRIES_IN_ALL && ring_entries > RING_ENTRIES_MIN)
        ring_entries /= 2;
    const size_t bytes =
        sizeof(struct recording) +
        workers * (sizeof(struct ring) + ring_entries * sizeof(struct record_entry));
    struct recording *recording = map_sparse(bytes);
    if (recording == NULL)
        return NULL;
    recording->secret = (struct siphash_secret){{random_secret(), random_secret()}};
    recording->start_ns = clock_now_ns();
    recording->parts = parts;
    recording->ring_entries = ring_entries;
    recording->mapped_bytes = bytes;
    struct record_entry *entries = (struct record_entry *)&recording->rings[workers];
    for (unsigned worker = 0; worker < workers; worker++)
        recording->rings[worker].entries = entries + worker * ring_entries;
    return recording;
}

static void hand_to_workers(struct recorder *recorder, struct recording *recording)
{
    recorder->recording = recording;
    for (struct worker_slot *slot = recorder->slots; slot < recorder->slots + recorder->workers;
         slot++) {
        pthread_mutex_lock(&slot->lock);
        atomic_store(&slot->recording, recording);
        pthread_mutex_unlock(&slot->lock);
    }
}

bool recorder_start(struct recorder *recorder, int reader, uint32_t parts, struct error *error)
{
    if (!atomic_compare_exchange_strong(&recorder->reader, &(int){NO_READER}, reader))
        return error_set(error, "a recording is in progress, and there can be only one at a time");
    struct recording *recording = recording_create(recorder->workers, parts);
    if (recording == NULL) {
        atomic_store(&recorder->reader, NO_READER);
        return error_set(error, "out of memory");
    }
    recorder->tenants_are_taken = false;
    hand_to_workers(recorder, recording);
    return true;
}

bool recorder_has_reader(const struct recorder *recorder, int reader)
{
    return reader != NO_READER && atomic_load(&recorder->reader) == reader;
}

void recorder_stop(struct recorder *recorder)
{
    struct recording *recording = recorder->recording;
    hand_to_workers(recorder, NULL);
    munmap(recording, recording->mapped_bytes);
    atomic_store(&recorder->reader, NO_READER);
}

const struct recorded_tenant *recorder_take_tenants(struct recorder *recorder)
{
    const bool were_taken = recorder->tenants_are_taken;
    recorder->tenants_are_taken = true;
    return were_taken ? NULL : recorder->tenants;
}

static const struct record_entry *next_entry(const struct recording *recording,
                                             const struct ring *ring)
{
    return &ring->entries[ring->next & (recording->ring_entries - 1)];
}

static uint64_t next_ns(const struct recording *recording, const struct ring *ring)
{
    return ring->next < ring->end ? next_entry(recording, ring)->ns : UINT64_MAX;
}

/* Moves the oldest entry to the piece, and those of its ring that come before any other ring's.
 * False if there is none up to the piece's time. */
static bool take_run(struct recording *recording, unsigned workers)
{
    struct recorder_piece *piece = &recording->piece;
    struct ring *first = recording->rings;
    uint64_t until = piece->ns;
    for (struct ring *ring = first + 1; ring < recording->rings + workers; ring++) {
        const bool is_first = next_ns(recording, ring) < next_ns(recording, first);
        const uint64_t later = next_ns(recording, is_first ? first : ring);
        until = later < until ? later : until;
        first = is_first ? ring : first;
    }
    const size_t before = piece->count;
    for (; piece->count < RECORD_READ_ENTRIES && next_ns(recording, first) <= until; first->next++)
        piece->entries[piece->count++] = record_entry_swap(*next_entry(recording, first));
    return piece->count > before;
}

const struct recorder_piece *recorder_take_entries(struct recorder *recorder)
{
    struct recording *recording = recorder->recording;
    struct recorder_piece *piece = &recording->piece;
    struct ring *const end = recording->rings + recorder->workers;
    /* The clock is read first and later entries wait, so that a request never comes before one
     * whose reply preceded it. */
    piece->ns = clock_now_ns() - recording->start_ns;
    piece->count = piece->lost = 0;
    for (struct ring *ring = recording->rings; ring < end; ring++) {
        ring->end = atomic_load_explicit(&ring->head, memory_order_acquire);
        piece->lost += counter_read(&ring->lost);
    }
    while (take_run(recording, recorder->workers))
        continue;
    for (struct ring *ring = recording->rings; ring < end; ring++)
        atomic_store_explicit(&ring->tail, ring->next, memory_order_release);
    return piece;
}
