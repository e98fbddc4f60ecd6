#include "patches/compress/compression.h"

#include <assert.h>
#include <malloc.h>
#include <semaphore.h>
#include <sys/mman.h>

#include "base/random.h"
#include "base/thread.h"
#include "patches/compress/backoff.h"
#include "patches/compress/frame.h"

static_assert(TENANTS_MAX * LEARNER_SLOTS <= UINT16_MAX, "an encoding can name every dictionary");

enum {
    /* A worker reports to a learner after this many bytes of values. */
    REPORT_BYTES = 64 * 1024,
    /* malloc keeps what is freed, and is asked to give it back after this much. */
    TRIM_PAGES = 128,
};

/* What one worker knows of one tenant's latest writes. */
struct recent_writes {
    struct backoff backoff;
    uint32_t plain_bytes;
    uint32_t stored_bytes;
};

struct compression_worker {
    _Alignas(CACHE_LINE_BYTES) struct coder coder;
    struct random random;
    struct recent_writes recent[TENANTS_MAX];
};

struct compression {
    struct compressor_ops ops; /* first, so that the store's pointer leads to the rest */
    _Atomic(struct learner *) learners[TENANTS_MAX];
    atomic_long counted_pages[TENANTS_MAX];
    long freed_pages;

    bool has_thread;
    atomic_bool is_stopping;
    pthread_t thread;
    sem_t wakes; /* posted for each full sample, and to stop */
    struct coder training_coder;

    unsigned worker_count;
    struct compression_worker workers[];
};

static size_t size_for(unsigned worker_count)
{
    return sizeof(struct compression) + worker_count * sizeof(struct compression_worker);
}

static struct compression *compression_of(const struct store_ctx *ctx)
{
    return (struct compression *)ctx->store->compressor;
}

struct learner *compression_learner(const struct compression *compression, unsigned tenant)
{
    return compression->learners[tenant];
}

static bool try_compress(struct store_ctx *ctx, struct coder *coder, struct learner *learner,
                         struct value plain, struct stored_value *out)
{
    const unsigned slot = learner_begin_write(learner);
    const bool has_shrunk = frame_compress(coder, learner_dictionary(learner, slot), plain,
                                           &ctx->store->pool, &out->bytes);
    if (has_shrunk && slot != 0)
        learner_retain(learner, slot);
    learner_end_write(learner, slot);
    if (has_shrunk)
        out->encoding = (struct encoding){value_length(plain), ENCODING_COMPRESSED,
                                          dictionary_number(ctx->tenant, slot)};
    return has_shrunk;
}

static bool compress(struct store_ctx *ctx, struct value plain, struct stored_value *out)
{
    const uint32_t length = value_length(plain);
    if (length < FRAME_VALUE_MIN_BYTES)
        return false;
    struct compression *compression = compression_of(ctx);
    struct compression_worker *worker = &compression->workers[ctx->worker];
    struct recent_writes *recent = &worker->recent[ctx->tenant];
    struct learner *learner = compression->learners[ctx->tenant];
    /* Even while it backs off: short values may shrink only with a dictionary. */
    if (learner_offer(learner, plain, random_next(&worker->random)))
        sem_post(&compression->wakes);

    bool has_shrunk = false;
    if (backoff_should_try(&recent->backoff, length)) {
        has_shrunk = try_compress(ctx, &worker->coder, learner, plain, out);
        backoff_record(&recent->backoff, length, has_shrunk);
    }
    recent->plain_bytes += length;
    recent->stored_bytes += has_shrunk ? value_length(out->bytes.value) : length;
    if (recent->plain_bytes >= REPORT_BYTES) {
        learner_report(learner, recent->plain_bytes, recent->stored_bytes);
        recent->plain_bytes = recent->stored_bytes = 0;
    }
    return has_shrunk;
}

static struct learner *owner_of(const struct store_ctx *ctx, struct encoding encoding)
{
    return compression_of(ctx)->learners[encoding.dictionary / LEARNER_SLOTS];
}

const struct dictionary *compression_dictionary(const struct compression *compression,
                                                unsigned number)
{
    static const struct dictionary none;
    return number == 0 ? &none
                       : learner_dictionary(compression->learners[number / LEARNER_SLOTS],
                                            number % LEARNER_SLOTS);
}

static bool expand(struct store_ctx *ctx, const struct stored_value *frame,
                   struct value_buffer *out)
{
    struct compression *compression = compression_of(ctx);
    return frame_expand(&compression->workers[ctx->worker].coder,
                        compression_dictionary(compression, frame->encoding.dictionary),
                        frame->bytes.value, frame->encoding.length, out);
}

static void retain(struct store_ctx *ctx, struct encoding encoding)
{
    if (encoding.dictionary != 0)
        learner_retain(owner_of(ctx, encoding), encoding.dictionary % LEARNER_SLOTS);
}

static void release(struct store_ctx *ctx, struct encoding encoding)
{
    if (encoding.dictionary != 0)
        learner_release(owner_of(ctx, encoding), encoding.dictionary % LEARNER_SLOTS);
}

struct compression *compression_create(struct store *store)
{
    const unsigned worker_count = store->workers + 1;
    struct compression *compression = map_sparse(size_for(worker_count));
    if (compression == NULL)
        return NULL;
    compression->ops = (struct compressor_ops){compress, expand, retain, release};
    compression->worker_count = worker_count;
    sem_init(&compression->wakes, 0, 0);
    bool opened = coder_open(&compression->training_coder);
    for (unsigned i = 0; opened && i < worker_count; i++)
        opened = coder_open(&compression->workers[i].coder);
    if (!opened) {
        compression_destroy(compression);
        return NULL;
    }
    store->compressor = &compression->ops;
    store->has_encodings = true; /* a state file may bring frames that no tenant asks for now */
    return compression;
}

static void stop_training(struct compression *compression)
{
    if (!compression->has_thread)
        return;
    compression->is_stopping = true;
    sem_post(&compression->wakes);
    pthread_join(compression->thread, NULL);
    compression->has_thread = false;
}

void compression_destroy(struct compression *compression)
{
    if (compression == NULL)
        return;
    stop_training(compression);
    for (unsigned tenant = 0; tenant < TENANTS_MAX; tenant++)
        learner_destroy(compression->learners[tenant]);
    for (unsigned i = 0; i < compression->worker_count; i++)
        coder_close(&compression->workers[i].coder);
    coder_close(&compression->training_coder);
    sem_destroy(&compression->wakes);
    munmap(compression, size_for(compression->worker_count));
}

/* It looks at every learner once more after being told to stop, so that no trial is left open. */
static void *train(void *argument)
{
    struct compression *compression = argument;
    for (bool is_last = false; !is_last;) {
        sem_wait(&compression->wakes);
        is_last = compression->is_stopping;
        for (unsigned tenant = 0; tenant < TENANTS_MAX; tenant++)
            if (compression->learners[tenant] != NULL)
                learner_train(compression->learners[tenant], &compression->training_coder);
    }
    return NULL;
}

struct learner *compression_add_learner(struct compression *compression, unsigned tenant)
{
    if (compression->learners[tenant] == NULL)
        compression->learners[tenant] = learner_create();
    return compression->learners[tenant];
}

bool compression_start_training(struct compression *compression, struct error *error)
{
    if (compression->has_thread)
        return true;
    compression->is_stopping = false;
    const int failure = thread_start(&compression->thread, "mcdos-trainer", train, compression);
    compression->has_thread = failure == 0;
    return failure == 0 ||
           error_set(error, "cannot start the thread for compression: %s", strerror(failure));
}

static bool keyspace_is_empty(struct store *store, unsigned keyspace)
{
    bool is_empty = true;
    for (unsigned i = 0; is_empty && i < store->shard_count; i++) {
        store_lock(&store->shards[i]);
        is_empty = store->shards[i].items_in[keyspace] == 0;
        store_unlock(store, &store->shards[i]);
    }
    return is_empty;
}

static bool compresses(const struct store *store, unsigned tenant)
{
    return (store->encodings_of[tenant] & ENCODING_COMPRESSED) != 0;
}

uint64_t compression_maintain_tenant(struct compression *compression, struct store_ctx *ctx,
                                     unsigned tenant, uint64_t allowance)
{
    struct store *store = ctx->store;
    struct learner *learner = compression->learners[tenant];
    if (learner == NULL)
        return 0;
    if (!compresses(store, tenant) || learner_memory(learner) > allowance ||
        keyspace_is_empty(store, store->keyspace_of[tenant]))
        learner_forget(learner);
    learner_maintain(learner, allowance);

    const long pages = (long)((learner_memory(learner) + PAGE_BYTES - 1) / PAGE_BYTES);
    const long change = pages - atomic_exchange(&compression->counted_pages[tenant], pages);
    if (change != 0) {
        pages_count_outside(&store->pool, change);
        ctx->used += change * PAGE_BYTES;
        ctx->needs_eviction = true;
        compression->freed_pages += change < 0 ? -change : 0;
    }
    return (uint64_t)pages * PAGE_BYTES;
}

void compression_maintain(struct compression *compression, const struct store *store)
{
    bool is_wanted = false;
    for (unsigned tenant = 0; !is_wanted && tenant < TENANTS_MAX; tenant++)
        is_wanted = compresses(store, tenant);
    if (!is_wanted)
        stop_training(compression);
    if (compression->freed_pages >= TRIM_PAGES) {
        compression->freed_pages = 0;
        malloc_trim(0);
    }
}

uint64_t compression_memory(const struct compression *compression, unsigned tenant)
{
    return compression != NULL ? (uint64_t)compression->counted_pages[tenant] * PAGE_BYTES : 0;
}
