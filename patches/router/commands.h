/*
 * Applies core/semantics.h to a transaction, and adds what only a router meets: a key that the
 * directory knows, but of which no current copy could be fetched. Nothing here touches the
 * directory or a link.
 */
#pragma once

#include "memcached/core/semantics.h"
#include "patches/router/txn.h"

/* Whether the request can run without the key's lock. `entry` is NULL if the key has none. */
bool command_only_reads(const struct txn *txn, const struct dir_entry *entry);
/* Makes the result of such a request a hit on the transaction's entry and value. */
void command_describe_hit(struct txn *txn);

/* For a transaction that has the key's lock, and has fetched the value if it needs it. Sets its
 * result, and its entry and value to what the returned action is to write. */
enum action command_decide(struct txn *txn);
