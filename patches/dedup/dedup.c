#include "patches/dedup/dedup.h"

#include "patches/dedup/holdings.h"

enum {
    /* A value goes on to the next number after a collision, and after VALUE_REFERENCES_MAX keys. */
    TRIES_MAX = 64
};

enum outcome {
    OUTCOME_SHARED,
    OUTCOME_ABSENT,
    OUTCOME_RACED,    /* another thread has just taken the number, most likely for this value */
    OUTCOME_UNUSABLE, /* the number is another value's, or this one is full */
    OUTCOME_NO_MEMORY,
};

/* A write that looks for its value under one number. */
struct attempt {
    struct store_ctx *ctx;
    struct value whole;
    struct value head;           /* without the end that a key would keep */
    struct stored_value *stored; /* the form that a new copy is to have, or NULL for a write's */
    uint64_t id;
    struct span reference; /* to the plain value, until it turns out to be compressed */
    char bytes[REFERENCE_MAX_BYTES];
};

uint64_t dedup_hash_value(const struct hasher *hasher, struct value value)
{
    if (value.chain.pages == 0)
        return hasher_hash(hasher, value.tail.bytes, value.tail.length);
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    XXH3_64bits_reset_withSecret(&state, hasher->secret, sizeof hasher->secret);
    struct value_reader reader = value_reader_start(value);
    for (struct span run; (run = value_reader_next(&reader)).length > 0;)
        XXH3_64bits_update(&state, run.bytes, run.length);
    return XXH3_64bits_digest(&state);
}

static void release(struct store_ctx *ctx, struct span reference)
{
    const struct shared_value value = shared_value_lock(ctx->store, reference);
    if (--*shared_value_references(value) == 0) {
        assert(shared_value_holdings(value)->count == 0);
        value.shard->unlisted_bytes -= item_footprint(item_dims_of(shared_value_item(value)));
        index_remove(&value.shard->index, value.hash, value.ref);
        store_free(ctx, value.shard, value.ref);
    }
    store_unlock(ctx->store, value.shard);
}

static void fetch(struct store_ctx *ctx, struct span reference, struct stored_value *out)
{
    const struct shared_value value = shared_value_lock(ctx->store, reference);
    encoding_capture(ctx, &value.shard->slab, shared_value_item(value), out);
    store_unlock(ctx->store, value.shard);
    value_buffer_write(&out->bytes, reference_end(reference));
}

/* Closes what was captured. */
static enum outcome compare(struct attempt *attempt, struct stored_value *found)
{
    const bool is_frame = found->encoding.kind == ENCODING_COMPRESSED;
    if (is_frame)
        attempt->reference =
            reference_to_frame(attempt->bytes, attempt->id, value_length(found->bytes.value));
    enum outcome outcome = OUTCOME_NO_MEMORY;
    if (encoding_decode(attempt->ctx, found))
        outcome = value_equal(found->bytes.value, is_frame ? attempt->whole : attempt->head)
                      ? OUTCOME_SHARED
                      : OUTCOME_UNUSABLE;
    stored_value_close(attempt->ctx, found);
    return outcome;
}

/* The reference is taken first, so that the value stays while it is compared with no lock held. */
static enum outcome join(struct attempt *attempt)
{
    struct store_ctx *ctx = attempt->ctx;
    const struct shared_value value = shared_value_lock(ctx->store, attempt->reference);
    if (value.ref == 0 || *shared_value_references(value) == VALUE_REFERENCES_MAX) {
        store_unlock(ctx->store, value.shard);
        return value.ref == 0 ? OUTCOME_ABSENT : OUTCOME_UNUSABLE;
    }
    ++*shared_value_references(value);
    struct stored_value found;
    encoding_capture(ctx, &value.shard->slab, shared_value_item(value), &found);
    store_unlock(ctx->store, value.shard);

    const enum outcome outcome = compare(attempt, &found);
    if (outcome != OUTCOME_SHARED)
        release(ctx, attempt->reference);
    return outcome;
}

static enum outcome insert(struct store_ctx *ctx, struct shared_value value,
                           const struct item_spec *spec, const char *tail)
{
    if (value.ref != 0)
        return OUTCOME_RACED;
    value.ref = item_create(&value.shard->slab, spec, tail);
    if (value.ref == 0)
        return OUTCOME_NO_MEMORY;
    if (!index_insert(&value.shard->index, value.hash, value.ref)) {
        item_destroy(&value.shard->slab, value.ref);
        return OUTCOME_NO_MEMORY;
    }
    *shared_value_references(value) = 1;
    const uint32_t footprint = item_footprint(item_spec_dims(spec));
    value.shard->unlisted_bytes += footprint;
    ctx->used += footprint;
    ctx->needs_eviction = true;
    return OUTCOME_SHARED;
}

static enum outcome create(struct attempt *attempt)
{
    struct store_ctx *ctx = attempt->ctx;
    struct item_spec spec = {
        .key = attempt->bytes,
        .key_length = VALUE_ID_BYTES,
        .length = value_length(attempt->head),
        .chain = attempt->head.chain,
    };
    struct stored_value made;
    struct stored_value *frame = attempt->stored;
    if (frame == NULL && encoding_compress(ctx, attempt->whole, &made))
        frame = &made;
    const bool is_frame = frame != NULL && frame->encoding.kind == ENCODING_COMPRESSED;
    if (is_frame) {
        stored_value_describe(frame, &spec);
        attempt->reference = reference_to_frame(attempt->bytes, attempt->id, spec.length);
    }
    const struct shared_value value = shared_value_lock(ctx->store, attempt->reference);
    const enum outcome outcome =
        insert(ctx, value, &spec, is_frame ? frame->bytes.tail : attempt->head.tail.bytes);
    store_unlock(ctx->store, value.shard);
    if (is_frame && outcome == OUTCOME_SHARED)
        stored_value_adopted(frame);
    if (frame == &made)
        stored_value_close(ctx, &made);
    return outcome;
}

static bool share_as(struct store_ctx *ctx, struct value plain, struct stored_value *stored,
                     struct stored_value *out)
{
    const uint32_t length = value_length(plain);
    if (length < DEDUP_MIN_BYTES)
        return false;
    const struct dedup *dedup = (const struct dedup *)ctx->store->deduplicator;
    struct attempt attempt = {
        .ctx = ctx,
        .whole = plain,
        .head = plain,
        .stored = stored,
        .id = dedup_hash_value(&ctx->store->hasher, plain) ^ dedup->groups[ctx->tenant],
    };
    attempt.head.tail.length -= reference_end_length(length);
    const struct span end = {plain.tail.bytes + attempt.head.tail.length,
                             plain.tail.length - attempt.head.tail.length};

    enum outcome outcome = OUTCOME_RACED;
    for (unsigned tries = 0;
         tries < TRIES_MAX && (outcome == OUTCOME_RACED || outcome == OUTCOME_UNUSABLE); tries++) {
        attempt.id += outcome == OUTCOME_UNUSABLE;
        attempt.reference = reference_to_plain(attempt.bytes, attempt.id, end);
        outcome = join(&attempt);
        if (outcome == OUTCOME_ABSENT)
            outcome = create(&attempt);
    }
    if (outcome != OUTCOME_SHARED)
        return false;
    stored_value_open_plain(out, (struct value){.tail = attempt.reference});
    out->encoding = (struct encoding){.length = length, .kind = ENCODING_REFERENCE};
    return true;
}

static bool share(struct store_ctx *ctx, struct value plain, struct stored_value *out)
{
    return share_as(ctx, plain, NULL, out);
}

void dedup_share_stored(struct store_ctx *ctx, struct stored_value *value)
{
    struct stored_value plain;
    struct stored_value reference;
    stored_value_open_plain(&plain, value->bytes.value);
    plain.encoding = value->encoding;
    if (plain.encoding.kind == ENCODING_COMPRESSED)
        ctx->store->compressor->retain(ctx, plain.encoding);
    if (encoding_decode(ctx, &plain) && share_as(ctx, plain.bytes.value, value, &reference)) {
        stored_value_close(ctx, value);
        stored_value_open_plain(value, reference.bytes.value);
        value->encoding = reference.encoding;
    }
    stored_value_close(ctx, &plain);
}

static bool has_same_bytes(struct shared_value value, const struct stored_value *stored)
{
    const struct item *item = shared_value_item(value);
    const struct request write = {.chain = stored->bytes.value.chain,
                                  .value_tail = stored->bytes.value.tail};
    return !item->is_encoded && stored->encoding.kind == ENCODING_NONE &&
           item_has_value(&value.shard->slab, item, &write);
}

bool dedup_restore(struct store_ctx *ctx, struct span reference, struct stored_value *stored)
{
    struct item_spec spec = {.key = reference.bytes, .key_length = VALUE_ID_BYTES};
    stored_value_describe(stored, &spec);
    const struct shared_value value = shared_value_lock(ctx->store, reference);
    const bool is_new = insert(ctx, value, &spec, stored->bytes.tail) == OUTCOME_SHARED;
    const bool joins = value.ref != 0 && *shared_value_references(value) < VALUE_REFERENCES_MAX &&
                       has_same_bytes(value, stored);
    if (is_new)
        stored_value_adopted(stored);
    if (joins)
        ++*shared_value_references(value);
    store_unlock(ctx->store, value.shard);
    return is_new || joins;
}

bool dedup_open(struct dedup *dedup, struct store *store, struct error *error)
{
    if (store->deduplicator != NULL)
        return true;
    if (!store_open_value_shards(store))
        return error_set(error, "out of memory for the index of shared values");
    dedup->ops = (struct deduplicator_ops){share, fetch, release, holdings_follow_move};
    store->deduplicator = &dedup->ops;
    return true;
}

bool dedup_set_group(struct dedup *dedup, struct store *store, unsigned tenant, const char *group)
{
    /* Not by the store's secret, which loading a state file replaces. */
    const uint64_t hash = group != NULL ? XXH3_64bits(group, strlen(group)) : 0;
    if (hash == dedup->groups[tenant])
        return false;
    dedup->groups[tenant] = hash;
    store_set_encoding(store, tenant, ENCODING_REFERENCE, group != NULL);
    return true;
}
