/*
 * `stats savings`: the share of its items' memory that dedup and compression would each free, for
 * each tenant that has them off.
 *
 * Equal values can be found only by looking at all, so one walk of the index hashes every value.
 * It also compresses the start of some long ones. Short values need a dictionary, so for each
 * tenant a second walk goes as far as it takes to fill a sample, and a thread of its own trains on
 * that.
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <sys/mman.h>

#include "base/notify.h"
#include "base/thread.h"
#include "patches/compress/frame.h"
#include "patches/dedup/dedup.h"
#include "patches/dedup/reference.h"
#include "patches/sharing/holders.h"
#include "patches/sharing/stats/collect.h"
#include "patches/sharing/stats/value_set.h"

#define STEP_NS (100 * NS_PER_US)

enum {
    /* So many of a keyspace's long values are all tried, and of further ones ever fewer. */
    LONG_TRIES = 64
};

struct keyspace_totals {
    uint64_t bytes;       /* its items' footprints, as if no value were shared */
    uint64_t key_bytes;   /* the part that dedup would leave however equal the values */
    uint64_t value_bytes; /* and the rest, under dedup, if none were equal */

    /* Of the values that compression would try. Those of a piece or more are long. */
    uint64_t short_bytes;
    uint64_t short_count;
    uint64_t long_bytes;
    uint64_t long_count;
    uint64_t tried_bytes; /* the lengths of some long ones */
    double tried_saved;   /* and what each would save if it were all like its start */
};

enum phase {
    PHASE_HASHING,
    PHASE_CHOOSING, /* the next tenant */
    PHASE_SAMPLING,
    PHASE_TRAINING,
};

struct estimate {
    struct backend_job job;
    struct cache *cache;
    struct notify *notify;
    enum phase phase;
    uint64_t progress_due_ns;
    struct random random;

    uint64_t cursor; /* as store_scan's, and then a slot in that segment */
    unsigned slot;
    uint64_t items; /* those looked at so far */
    struct keyspace_totals totals[KEYSPACES_MAX];
    struct value_set values;

    unsigned tenant; /* these are for the one in hand */
    unsigned keyspace;
    struct value_sample sample;
    struct coder coder;
    pthread_t thread;
    atomic_bool is_trained;
    double short_saved;
};

static const struct dictionary none;

/* ---- Walking ---- */

static bool is_compressible(const struct item *item)
{
    const uint32_t length = item_length(item);
    return length >= FRAME_VALUE_MIN_BYTES && item_size_alone(item).length == length;
}

/* Counts an item, and says whether its value is to be hashed. */
static bool count_item(struct estimate *estimate, const struct item *item, uint32_t *value_bytes)
{
    struct keyspace_totals *totals = &estimate->totals[item_keyspace(item)];
    const struct item_size size = item_size_alone(item);
    const uint32_t length = item_length(item);
    totals->bytes += size.footprint;
    if (length < PIECE_BYTES && is_compressible(item)) {
        totals->short_bytes += length;
        totals->short_count++;
    }
    if (length < DEDUP_MIN_BYTES) {
        totals->key_bytes += size.footprint;
        return false;
    }
    struct item_dims key = item_dims_of(item);
    key.length = VALUE_ID_BYTES;
    key.is_encoded = true;
    *value_bytes = item_footprint((struct item_dims){size.length, .key_length = VALUE_ID_BYTES});
    totals->key_bytes += item_footprint(key);
    totals->value_bytes += *value_bytes;
    return true;
}

static void count_long(struct estimate *estimate, unsigned keyspace, struct value value)
{
    struct keyspace_totals *totals = &estimate->totals[keyspace];
    totals->long_bytes += value_length(value);
    if (random_below(&estimate->random, ++totals->long_count) >= LONG_TRIES)
        return;
    struct value_reader reader = value_reader_start(value);
    struct span start = value_reader_next(&reader);
    start.length = start.length < PIECE_BYTES ? start.length : PIECE_BYTES;
    const size_t compressed = coder_compress(&estimate->coder, &none, start);
    totals->tried_bytes += value_length(value);
    if (compressed > 0 && compressed <= frame_limit(start.length))
        totals->tried_saved += value_length(value) * (1 - (double)compressed / start.length);
}

/* A sample takes only a value's start, so a longer value is drawn more often. */
static bool is_drawn(struct estimate *estimate, const struct item *item)
{
    const uint32_t length = item_length(item);
    if (item_keyspace(item) != estimate->keyspace || length >= PIECE_BYTES ||
        !is_compressible(item))
        return false;
    return estimate->totals[estimate->keyspace].short_bytes < SAMPLE_BYTES ||
           random_below(&estimate->random, PIECE_BYTES) <
               (length > SAMPLE_VALUE_MAX_BYTES ? length : SAMPLE_VALUE_MAX_BYTES);
}

static void add_value(struct estimate *estimate, struct store_ctx *ctx, struct value_entry entry,
                      struct stored_value *value)
{
    if (value->encoding.kind == ENCODING_NONE && value_length(value->bytes.value) >= PIECE_BYTES)
        count_long(estimate, entry.keyspace, value->bytes.value);
    if (!encoding_decode(ctx, value))
        return;
    entry.hash = dedup_hash_value(&ctx->store->hasher, value->bytes.value);
    value_set_add(&estimate->values, entry);
}

/* The next live item of the segment at the cursor, or NULL after moving on to the next segment. */
static const struct item *next_item(struct estimate *estimate, struct store_ctx *ctx,
                                    const struct shard *shard)
{
    const uint64_t start = estimate->cursor % INDEX_POSITIONS;
    while (estimate->slot < SEGMENT_SLOTS) {
        const ref_t ref = index_slot(&shard->index, start, estimate->slot++);
        const struct item *item = shard_item(shard, ref);
        if (ref != 0 && !item_is_orphan(item) && !store_is_dead(ctx, shard, item))
            return item;
    }
    estimate->cursor += index_segment_end(&shard->index, start) - start;
    estimate->slot = 0;
    return NULL;
}

static void visit_next(struct estimate *estimate, struct store_ctx *ctx)
{
    struct shard *shard = &ctx->store->shards[estimate->cursor / INDEX_POSITIONS];
    const bool is_hashing = estimate->phase == PHASE_HASHING;
    struct value_entry entry = {0};
    struct stored_value value;
    store_lock(shard);
    const struct item *item = next_item(estimate, ctx, shard);
    const bool is_wanted = item != NULL && (is_hashing ? count_item(estimate, item, &entry.bytes)
                                                       : is_drawn(estimate, item));
    if (is_wanted) {
        entry.keyspace = item_keyspace(item);
        encoding_capture(ctx, &shard->slab, item, &value);
    }
    store_unlock(ctx->store, shard);
    estimate->items += item != NULL;
    if (!is_wanted)
        return;
    if (is_hashing)
        add_value(estimate, ctx, entry, &value);
    else
        sample_add(&estimate->sample, value.bytes.value);
    stored_value_close(ctx, &value);
}

/* For one step's time. True at the walk's end. */
static bool walk(struct estimate *estimate, struct store_ctx *ctx)
{
    const uint64_t end = clock_now_ns() + STEP_NS;
    store_tick(ctx);
    while (estimate->cursor / INDEX_POSITIONS < ctx->store->shard_count &&
           !sample_is_full(&estimate->sample)) {
        if (clock_now_ns() >= end)
            return false;
        visit_next(estimate, ctx);
    }
    estimate->cursor = estimate->slot = 0;
    return true;
}

/* ---- Judging ---- */

static void *train(void *argument)
{
    struct estimate *estimate = argument;
    const struct value_sample *sample = &estimate->sample;
    const struct keyspace_totals *totals = &estimate->totals[estimate->keyspace];
    const double plain = (double)totals->short_bytes;
    double stored = plain * sample_ratio(sample, &estimate->coder, &none);
    struct dictionary dictionary;
    if (sample_train(sample, &estimate->coder, &none, &dictionary)) {
        stored = fmin(stored, plain * sample_ratio(sample, &estimate->coder, &dictionary) +
                                  (double)dictionary_memory(&dictionary));
        dictionary_close(&dictionary);
    }
    estimate->short_saved =
        fmax(plain - stored - (double)(totals->short_count * sizeof(struct encoding)), 0);
    estimate->is_trained = true;
    notify_signal(estimate->notify);
    return NULL;
}

/* A reload may have removed the tenant since the last step. */
static bool lacks(const struct estimate *estimate, enum encoding_kind kind)
{
    const struct cache *cache = estimate->cache;
    return cache->tenants[estimate->tenant].name != NULL &&
           cache->store.keyspace_of[estimate->tenant] == estimate->keyspace &&
           (cache->store.encodings_of[estimate->tenant] & kind) == 0 &&
           estimate->totals[estimate->keyspace].bytes > 0;
}

static void put_share(const struct estimate *estimate, struct stat_sink *sink, const char *name,
                      double saved_bytes)
{
    char full[STAT_NAME_MAX];
    char share[sizeof "1.000"];
    snprintf(full, sizeof full, "%s:%s", estimate->cache->tenants[estimate->tenant].name, name);
    snprintf(share, sizeof share, "%.3f",
             fmax(saved_bytes, 0) / (double)estimate->totals[estimate->keyspace].bytes);
    sink->put(sink, full, share);
}

/* A gain that chance could account for is given as none. */
static double dedup_saving(const struct estimate *estimate, double distinct_bytes)
{
    const struct keyspace_totals *totals = &estimate->totals[estimate->keyspace];
    const double all = (double)totals->value_bytes;
    if (all - distinct_bytes <= value_set_error(&estimate->values, all))
        return 0;
    return (double)totals->bytes - (double)totals->key_bytes - distinct_bytes;
}

static void report_dedup(const struct estimate *estimate, struct stat_sink *sink)
{
    const struct accounts *accounts = &estimate->cache->accounts;
    const struct distinct_bytes distinct =
        value_set_distinct(&estimate->values, estimate->keyspace);
    put_share(estimate, sink, "dedup", dedup_saving(estimate, distinct.alone));
    if (accounts->splits_lengths || estimate->cache->pool != NULL)
        put_share(estimate, sink, "dedup_grouped", dedup_saving(estimate, distinct.grouped));
}

static void report_compress(const struct estimate *estimate, struct stat_sink *sink)
{
    const struct keyspace_totals *totals = &estimate->totals[estimate->keyspace];
    const double long_share = totals->tried_saved / fmax((double)totals->tried_bytes, 1);
    put_share(estimate, sink, "compress",
              estimate->short_saved + long_share * (double)totals->long_bytes);
}

/* ---- The job ---- */

static enum job_status choose_tenant(struct estimate *estimate, struct stat_sink *sink)
{
    if (estimate->tenant == estimate->cache->accounts.tenant_end)
        return JOB_DONE;
    estimate->keyspace = estimate->cache->store.keyspace_of[estimate->tenant];
    estimate->short_saved = 0;
    if (lacks(estimate, ENCODING_REFERENCE))
        report_dedup(estimate, sink);
    const bool lacks_compression = lacks(estimate, ENCODING_COMPRESSED);
    if (lacks_compression && estimate->totals[estimate->keyspace].short_count > 0) {
        estimate->phase = PHASE_SAMPLING;
        return JOB_MORE;
    }
    if (lacks_compression)
        report_compress(estimate, sink);
    estimate->tenant++;
    return JOB_MORE;
}

static enum job_status start_training(struct estimate *estimate)
{
    estimate->is_trained = false;
    if (thread_start(&estimate->thread, "mcdos-estimate", train, estimate) != 0)
        return JOB_FAILED;
    estimate->phase = PHASE_TRAINING;
    return JOB_WAITING;
}

static enum job_status end_training(struct estimate *estimate, struct stat_sink *sink)
{
    pthread_join(estimate->thread, NULL);
    if (lacks(estimate, ENCODING_COMPRESSED))
        report_compress(estimate, sink);
    estimate->sample.count = estimate->sample.bytes = 0;
    estimate->tenant++;
    estimate->phase = PHASE_CHOOSING;
    return JOB_MORE;
}

/* A large cache takes a while, and the client must not take the server for dead. */
static void report_progress(struct estimate *estimate, struct stat_sink *sink)
{
    if (clock_coarse_ns() < estimate->progress_due_ns)
        return;
    estimate->progress_due_ns = clock_coarse_ns() + NS_PER_SECOND;
    char items[sizeof "18446744073709551615"];
    snprintf(items, sizeof items, "%" PRIu64, estimate->items);
    sink->put(sink, "items_visited", items);
}

static enum job_status step(struct backend_job *job, struct backend_ctx *ctx,
                            struct stat_sink *sink)
{
    struct estimate *estimate = (struct estimate *)job;
    report_progress(estimate, sink);
    switch (estimate->phase) {
    case PHASE_HASHING:
        if (walk(estimate, store_ctx_of(ctx)))
            estimate->phase = PHASE_CHOOSING;
        return JOB_MORE;
    case PHASE_CHOOSING:
        return choose_tenant(estimate, sink);
    case PHASE_SAMPLING:
        return walk(estimate, store_ctx_of(ctx)) ? start_training(estimate) : JOB_MORE;
    case PHASE_TRAINING:
        return estimate->is_trained ? end_training(estimate, sink) : JOB_WAITING;
    }
    __builtin_unreachable();
}

static void close_estimate(struct backend_job *job)
{
    struct estimate *estimate = (struct estimate *)job;
    if (estimate->phase == PHASE_TRAINING)
        pthread_join(estimate->thread, NULL);
    coder_close(&estimate->coder);
    estimate->cache->is_estimating = false;
    munmap(estimate, sizeof *estimate);
}

struct backend_job *cache_estimate_savings(struct backend_ctx *ctx, struct notify *notify,
                                           struct error *error)
{
    struct cache *cache = cache_of(ctx->backend);
    if (atomic_exchange(&cache->is_estimating, true)) {
        error_set(error, "another estimate is under way");
        return NULL;
    }
    error_set(error, "out of memory");
    struct estimate *estimate = map_sparse(sizeof *estimate);
    if (estimate == NULL) {
        cache->is_estimating = false;
        return NULL;
    }
    estimate->job = (struct backend_job){step, close_estimate};
    estimate->cache = cache;
    estimate->notify = notify;
    estimate->progress_due_ns = clock_coarse_ns() + NS_PER_SECOND;
    if (coder_open(&estimate->coder))
        return &estimate->job;
    close_estimate(&estimate->job);
    return NULL;
}
