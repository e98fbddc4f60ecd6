/*
 * The last fields of an item's record: the form of its value, and then what that form needs.
 *
 * A new way to store values needs a form, and a case in value_save and value_load. What many items
 * refer to, such as a dictionary, gets a type of record of its own, which cache_save writes after
 * STATE_CONTENTS and before the items, and which load_record in load.c reads.
 */
#pragma once

#include "memcached/store/encoding.h"
#include "patches/sharing/state/loader.h"
#include "patches/state/writer.h"

enum value_form {
    FORM_PLAIN = 0,
    FORM_DECODED =
        1,           /* the true bytes of an encoded item, to be encoded again; no longer written */
    FORM_FRAME = 2,  /* the true length, the dictionary's number and the compressed bytes */
    FORM_SHARED = 3, /* then the plain form or the frame of a value that is to be stored once */
    FORM_REFERENCE = 4, /* the number of a STATE_SHARED_VALUE, and the end that the key keeps */
};

/* Puts the fields, and ends the record. */
void value_save(struct store_ctx *ctx, const struct slab *slab, const struct item *item,
                struct state_writer *writer);

enum value_outcome {
    VALUE_LOADED,
    VALUE_TOO_LARGE,
    VALUE_LOST, /* for lack of memory, or since the reader has failed */
};

/* Gives what an item of the loader's tenant is to store. It may read further records, which ends
 * the life of this one's bytes. After VALUE_LOADED, stored_value_close is due. A caller that does
 * not want the value skips its STATE_VALUE_PART records instead. */
enum value_outcome value_load(struct loader *loader, struct state_record *record,
                              struct stored_value *out);

/* The same, for a value that must be plain or a frame. */
enum value_outcome value_load_unshared(struct loader *loader, struct state_record *record,
                                       struct stored_value *out);

/* Bytes of any length, as a record's last field: the length and a first part, and the other parts
 * in records of their own. The first ends the record. After VALUE_LOADED, `out` is to be closed. */
void value_save_bytes(struct state_writer *writer, struct chain chain, const struct span *spans,
                      size_t span_count);
enum value_outcome value_load_bytes(struct store *store, struct state_record *record,
                                    struct value_buffer *out);
