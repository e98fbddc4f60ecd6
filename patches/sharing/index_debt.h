/*
 * An item pays for its part of the index only while it lives, and the index shrinks later. Until it
 * has, pages may exceed the memory although every list is within its budget. No other tenant pays
 * for that with an item.
 */
#pragma once

#include "patches/sharing/accounting.h"

/* Both are for when pages exceed their slack. Call with no lock held. */

/* Moves one segment of an index that is due to be resized. False if none is. */
bool index_debt_shrink(struct cache_ctx *ctx);
/* A list that keeps an index from shrinking, and would be over its budget if it were charged for
 * that; or NULL. It takes deletes in the order of a key dump to get there. */
struct list *index_debt_debtor(struct cache_ctx *ctx);
