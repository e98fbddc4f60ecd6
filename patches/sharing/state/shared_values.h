/* Values that several keys may refer to. The file has each once, just before its first key. */
#pragma once

#include "patches/sharing/state/value.h"

/* Due before an item's record begins. It writes the item's value, if that has a record of its own
 * and this is its first key. */
void shared_values_save(struct store_ctx *ctx, const struct item *item,
                        struct state_writer *writer);
/* Ends the record of an item whose value has one of its own. False, with nothing put, for others.
 */
bool shared_values_save_reference(struct store_ctx *ctx, const struct item *item,
                                  struct state_writer *writer);

void shared_values_load(struct loader *loader, struct state_record *record);
/* As value_load, for FORM_REFERENCE. */
enum value_outcome shared_values_load_reference(struct loader *loader, struct state_record *record,
                                                struct stored_value *out);
/* The loader keeps each value for the keys that may follow. These let go of the oldest: while
 * memory is exceeded, or of all, after the last item. store_enforce_limits is due afterwards. */
void shared_values_make_room(struct loader *loader);
void shared_values_finish(struct loader *loader);
