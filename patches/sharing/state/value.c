#include "patches/sharing/state/value.h"

#include "patches/sharing/state/dictionaries.h"
#include "patches/sharing/state/shared_values.h"

enum {
    PART_MAX_BYTES = 64 * 1024
};

struct parts {
    struct state_writer *writer;
    uint32_t unwritten; /* of the whole value */
    uint32_t room;      /* in the present part */
};

static void begin_part(struct parts *parts)
{
    parts->room = parts->unwritten < PART_MAX_BYTES ? parts->unwritten : PART_MAX_BYTES;
    state_put_number(parts->writer, parts->room);
}

static void put_run(struct parts *parts, struct span run)
{
    while (run.length > 0) {
        if (parts->room == 0) {
            state_end(parts->writer);
            state_begin(parts->writer, STATE_VALUE_PART);
            begin_part(parts);
        }
        const uint32_t length = run.length < parts->room ? run.length : parts->room;
        state_put_raw(parts->writer, run.bytes, length);
        parts->room -= length;
        parts->unwritten -= length;
        run = (struct span){run.bytes + length, run.length - length};
    }
}

void value_save_bytes(struct state_writer *writer, struct chain chain, const struct span *spans,
                      size_t span_count)
{
    struct parts parts = {writer, (uint32_t)chain_bytes(chain), 0};
    for (size_t i = 0; i < span_count; i++)
        parts.unwritten += spans[i].length;
    state_put_number(writer, parts.unwritten);
    begin_part(&parts);
    if (chain.pages > 0) {
        struct value_reader reader = value_reader_start((struct value){.chain = chain});
        for (struct span run; (run = value_reader_next(&reader)).length > 0;)
            put_run(&parts, run);
    }
    for (size_t i = 0; i < span_count; i++)
        put_run(&parts, spans[i]);
    state_end(writer);
}

enum value_outcome value_load_bytes(struct store *store, struct state_record *record,
                                    struct value_buffer *out)
{
    struct state_reader *reader = record->reader;
    uint32_t unread = (uint32_t)state_get_number(record, UINT32_MAX);
    if (unread > store->item_max)
        return VALUE_TOO_LARGE;
    if (!value_buffer_open(out, &store->pool, unread))
        return VALUE_LOST;
    while (!reader->has_failed) {
        const struct span part = state_get_bytes(record, unread);
        value_buffer_write(out, part);
        unread -= part.length;
        if (unread == 0 && !reader->has_failed)
            return VALUE_LOADED;
        if (!state_next(reader, record) || record->type != STATE_VALUE_PART)
            state_fail_damaged(reader);
    }
    value_buffer_close(out);
    return VALUE_LOST;
}

static void save_encoded(struct store_ctx *ctx, const struct slab *slab, const struct item *item,
                         struct state_writer *writer)
{
    if (item_is_reference(item))
        state_put_number(writer, FORM_SHARED);
    struct stored_value value;
    encoding_capture(ctx, slab, item, &value);
    const bool is_frame = value.encoding.kind == ENCODING_COMPRESSED;
    state_put_number(writer, is_frame ? FORM_FRAME : FORM_PLAIN);
    if (is_frame) {
        state_put_number(writer, value.encoding.length);
        state_put_number(writer, value.encoding.dictionary);
    }
    value_save_bytes(writer, value.bytes.value.chain, &value.bytes.value.tail, 1);
    stored_value_close(ctx, &value);
}

void value_save(struct store_ctx *ctx, const struct slab *slab, const struct item *item,
                struct state_writer *writer)
{
    if (item->is_encoded) {
        if (!shared_values_save_reference(ctx, item, writer))
            save_encoded(ctx, slab, item, writer);
        return;
    }
    struct result stored;
    item_read(slab, item, &stored);
    state_put_number(writer, FORM_PLAIN);
    value_save_bytes(writer, stored.chain, stored.spans, stored.span_count);
}

static enum value_outcome load_decoded(struct store_ctx *ctx, struct state_record *record,
                                       struct stored_value *out)
{
    struct value_buffer plain;
    const enum value_outcome outcome = value_load_bytes(ctx->store, record, &plain);
    if (outcome != VALUE_LOADED)
        return outcome;
    if (!encoding_encode(ctx, plain.value, out))
        stored_value_open_plain(out, plain.value);
    value_buffer_close(&plain);
    return VALUE_LOADED;
}

static enum value_outcome load_frame(struct loader *loader, struct state_record *record,
                                     struct stored_value *out)
{
    struct store *store = &loader->cache->store;
    const uint64_t length = state_get_number(record, UINT32_MAX);
    if (length >= store->item_max)
        return VALUE_TOO_LARGE;
    out->encoding = (struct encoding){(uint32_t)length, ENCODING_COMPRESSED,
                                      (uint16_t)state_get_number(record, UINT16_MAX)};
    const enum value_outcome outcome = value_load_bytes(store, record, &out->bytes);
    return outcome != VALUE_LOADED || dictionaries_restore_frame(loader, out) ? outcome
                                                                              : VALUE_LOST;
}

static enum value_outcome load_unshared(struct loader *loader, uint64_t form,
                                        struct state_record *record, struct stored_value *out)
{
    if (form == FORM_FRAME)
        return load_frame(loader, record, out);
    if (form != FORM_PLAIN) {
        state_fail_newer(record->reader);
        return VALUE_LOST;
    }
    out->encoding = (struct encoding){.kind = ENCODING_NONE};
    return value_load_bytes(&loader->cache->store, record, &out->bytes);
}

enum value_outcome value_load_unshared(struct loader *loader, struct state_record *record,
                                       struct stored_value *out)
{
    return load_unshared(loader, state_get_number(record, UINT64_MAX), record, out);
}

static enum value_outcome load_shared(struct loader *loader, struct state_record *record,
                                      struct stored_value *out)
{
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    const enum value_outcome outcome = value_load_unshared(loader, record, out);
    if (outcome == VALUE_LOADED && (ctx->store->encodings_of[ctx->tenant] & ENCODING_REFERENCE))
        dedup_share_stored(ctx, out);
    return outcome;
}

enum value_outcome value_load(struct loader *loader, struct state_record *record,
                              struct stored_value *out)
{
    const uint64_t form = state_get_number(record, UINT64_MAX);
    if (form == FORM_DECODED)
        return load_decoded(&loader->ctx->store_ctx, record, out);
    if (form == FORM_REFERENCE)
        return shared_values_load_reference(loader, record, out);
    return form == FORM_SHARED ? load_shared(loader, record, out)
                               : load_unshared(loader, form, record, out);
}
