#include "memcached/store/encoding.h"

void store_set_encoding(struct store *store, unsigned tenant, enum encoding_kind kind, bool is_on)
{
    const unsigned others = store->encodings_of[tenant] & ~(unsigned)kind;
    store->encodings_of[tenant] = (uint8_t)(others | (is_on ? kind : ENCODING_NONE));
    store->has_encodings |= is_on;
}

bool encoding_compress(struct store_ctx *ctx, struct value plain, struct stored_value *out)
{
    const struct store *store = ctx->store;
    return (store->encodings_of[ctx->tenant] & ENCODING_COMPRESSED) != 0 &&
           store->compressor->compress(ctx, plain, out);
}

bool encoding_encode(struct store_ctx *ctx, struct value plain, struct stored_value *out)
{
    const struct store *store = ctx->store;
    return ((store->encodings_of[ctx->tenant] & ENCODING_REFERENCE) != 0 &&
            store->deduplicator->share(ctx, plain, out)) ||
           encoding_compress(ctx, plain, out);
}

void encoding_capture(struct store_ctx *ctx, const struct slab *slab, const struct item *item,
                      struct stored_value *out)
{
    out->encoding = item_encoding(item);
    if (out->encoding.kind == ENCODING_REFERENCE) {
        ctx->store->deduplicator->fetch(ctx, item_slot_bytes(item), out);
        return;
    }
    if (out->encoding.kind == ENCODING_COMPRESSED)
        ctx->store->compressor->retain(ctx, out->encoding);
    struct result stored;
    item_read(slab, item, &stored);
    value_buffer_open_with(&out->bytes, stored.chain);
    for (uint32_t i = 0; i < stored.span_count; i++)
        value_buffer_write(&out->bytes, stored.spans[i]);
}

bool encoding_decode(struct store_ctx *ctx, struct stored_value *captured)
{
    if (captured->encoding.kind == ENCODING_NONE)
        return true;
    struct value_buffer plain;
    const bool expanded = value_buffer_open(&plain, &ctx->store->pool, captured->encoding.length) &&
                          ctx->store->compressor->expand(ctx, captured, &plain);
    if (expanded) {
        stored_value_close(ctx, captured);
        stored_value_open_plain(captured, plain.value);
    }
    value_buffer_close(&plain);
    return expanded;
}

static void release(struct store_ctx *ctx, struct encoding encoding, struct span stored)
{
    if (encoding.kind == ENCODING_REFERENCE)
        ctx->store->deduplicator->release(ctx, stored);
    else if (encoding.kind == ENCODING_COMPRESSED)
        ctx->store->compressor->release(ctx, encoding);
}

void stored_value_open_plain(struct stored_value *out, struct value plain)
{
    out->encoding = (struct encoding){.kind = ENCODING_NONE};
    value_buffer_open_with(&out->bytes, plain.chain);
    value_buffer_write(&out->bytes, plain.tail);
}

void stored_value_close(struct store_ctx *ctx, struct stored_value *value)
{
    release(ctx, value->encoding, value->bytes.value.tail);
    value->encoding.kind = ENCODING_NONE;
    value_buffer_close(&value->bytes);
}

void stored_value_describe(const struct stored_value *value, struct item_spec *spec)
{
    spec->length = value_length(value->bytes.value);
    spec->chain = value->bytes.value.chain;
    spec->encoding = value->encoding;
}

void encoding_release_item(struct store_ctx *ctx, const struct item *item)
{
    release(ctx, item_encoding(item), item_slot_bytes(item));
}
