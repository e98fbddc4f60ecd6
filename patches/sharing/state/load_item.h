/* Loads the records of items and of their positions. */
#pragma once

#include "patches/sharing/state/loader.h"

void load_item(struct loader *loader, struct state_record *record);
void load_position(struct loader *loader, struct state_record *record);
/* Fetches the index's buckets for the next few records of the block. Returns how many. */
unsigned load_prefetch(const struct loader *loader);
