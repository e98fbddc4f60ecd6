/*
 * The seam for items whose stored bytes are not their value. Such an item has a `struct encoding`
 * (item.h) with the value's true length, which is all that clients see. It is one of:
 *
 *   ENCODING_COMPRESSED   The stored bytes are the compressor's frame.
 *   ENCODING_REFERENCE    They are a few bytes by which the deduplicator finds a value that many
 *                         items share. That value is itself plain or compressed. The deduplicator
 *                         gets it so through encoding_compress, and the compressor sees no
 *                         difference between it and an item.
 *
 * A write is encoded before its shard is locked. A read copies the stored bytes under the lock, or
 * retains their chain, and decodes them after it. The reply retains the decoded chain as it would
 * an item's, so it counts against connection_memory. Append, prepend, incr, decr and a failed add
 * decode the old value likewise, and begin again if the item was rewritten meanwhile. What append
 * and prepend make is encoded again; a counter is stored plain.
 *
 * Footprints and charges follow the stored bytes, and bands the true length. Each list counts what
 * compression saves it.
 *
 * To switch a feature on, set store->compressor or store->deduplicator, and then call
 * store_set_encoding for each tenant. The ops must stay for as long as the store does, since items
 * outlive the setting. Closing the store releases no item's reference.
 */
#pragma once

#include "memcached/memory/value.h"
#include "memcached/store/store.h"

/* Stored bytes outside any item. With an encoding, it holds a reference as an item does. */
struct stored_value {
    struct encoding encoding; /* its kind is ENCODING_NONE if the bytes are the value */
    struct value_buffer bytes;
};

/* `ctx->worker` counts up to store->workers inclusive: the last is for reloads. */
struct compressor_ops {
    /* For a write by ctx->tenant, with no lock held. It opens and fills `out->bytes`, sets all of
     * `out->encoding`, and takes one reference to its dictionary. False, with nothing left open or
     * taken, if the value is to be stored as it is. */
    bool (*compress)(struct store_ctx *ctx, struct value plain, struct stored_value *out);
    /* Fills `out`, which is open for the true length. The caller holds a reference, and no lock.
     * ctx->tenant may be any tenant. False if out of memory. */
    bool (*expand)(struct store_ctx *ctx, const struct stored_value *frame,
                   struct value_buffer *out);
    /* A read takes a reference while the item still has its own, and releases it on the same
     * thread. An item's is released when it is destroyed. Both may run under a shard's lock. */
    void (*retain)(struct store_ctx *ctx, struct encoding encoding);
    void (*release)(struct store_ctx *ctx, struct encoding encoding);
};

struct deduplicator_ops {
    /* As `compress`, but what `out` gets is a reference to the one copy of this value. */
    bool (*share)(struct store_ctx *ctx, struct value plain, struct stored_value *out);
    /* As encoding_capture, for the value that these stored bytes refer to. */
    void (*fetch)(struct store_ctx *ctx, struct span reference, struct stored_value *out);
    /* Gives up what `share` took. It may run under a shard's lock. */
    void (*release)(struct store_ctx *ctx, struct span reference);
    /* Compaction has copied a value, or one of its own nodes, within a value shard. */
    void (*moved)(struct shard *shard, ref_t from, ref_t to);
};

/* Whether the tenant's writes are to be offered for this kind. The workers must be paused. */
void store_set_encoding(struct store *store, unsigned tenant, enum encoding_kind kind, bool is_on);

/* Encodes a value as ctx->tenant has asked. False if it is to be stored as it is; otherwise
 * stored_value_close is due. Call with no lock held. */
bool encoding_encode(struct store_ctx *ctx, struct value plain, struct stored_value *out);
/* The same, by compression alone. */
bool encoding_compress(struct store_ctx *ctx, struct value plain, struct stored_value *out);

/* Takes what is needed to make any item's value later, and is quick. The item's shard is locked.
 * The result is plain or compressed, and encoding_decode or stored_value_close is due. */
void encoding_capture(struct store_ctx *ctx, const struct slab *slab, const struct item *item,
                      struct stored_value *out);
/* Turns what was captured into the value itself, which is then in `bytes.value`. False if out of
 * memory. stored_value_close is due either way. Call with no lock held. */
bool encoding_decode(struct store_ctx *ctx, struct stored_value *captured);

/* Copies a value's tail, and retains its chain. */
void stored_value_open_plain(struct stored_value *out, struct value plain);
void stored_value_close(struct store_ctx *ctx, struct stored_value *value);
/* Gives a spec these stored bytes. Once an item has been made of it, call stored_value_adopted. */
void stored_value_describe(const struct stored_value *value, struct item_spec *spec);

/* An item has taken over the reference. */
static inline void stored_value_adopted(struct stored_value *value)
{
    value->encoding.kind = ENCODING_NONE;
}

/* Gives up an encoded item's reference, just before it is destroyed. */
void encoding_release_item(struct store_ctx *ctx, const struct item *item);
