/* Compression's dictionaries in the state file, and the frames that need them. */
#pragma once

#include "patches/sharing/state/loader.h"
#include "patches/state/writer.h"

void dictionaries_save(const struct cache *cache, struct state_writer *writer);
void dictionaries_load(struct loader *loader, struct state_record *record);

/* Makes a frame from the file, with the file's number for its dictionary, into what an item of the
 * loader's tenant is to store. False, with `frame` closed, if that fails. */
bool dictionaries_restore_frame(struct loader *loader, struct stored_value *frame);
/* After the last item, also of a file that has failed: charges for those that stay. */
void dictionaries_finish(struct loader *loader);
