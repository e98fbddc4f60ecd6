/* Whose meaning a load's line has, where ours and memtier_benchmark's differ.
 *
 * `load` has always taken memtier's names of the protocols, with its own defaults, and such lines
 * keep their meaning. A line that also has a newer flag can only be meant for memtier, and gets
 * memtier's requests. But it keeps our keys and values, since a script may fill a cache with a line
 * of one kind and read it with the other. Only `mcdos-bench memtier` changes those. */
#pragma once

#include <stdbool.h>

/* Each has all that those before it have of memtier's. */
enum dialect {
    DIALECT_OURS,
    DIALECT_MEMTIER_RATIO,    /* -P memcache_*: --ratio counts keys, and there is a histogram */
    DIALECT_MEMTIER_REQUESTS, /* and a newer flag: seeds, pattern Z, allkeys and the table */
    DIALECT_MEMTIER,          /* `mcdos-bench memtier`: the port, the keys' names and the values */
};

/* Whether `load` had this flag before it took all of memtier's. */
bool dialect_is_original_flag(const char *flag);
/* The flag's default in the dialect, or NULL if that is the one in load_flags. */
const char *dialect_default(enum dialect dialect, const char *flag);
