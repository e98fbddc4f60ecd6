#include "patches/replication/directory/fingerprint.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint64_t fingerprint_of(struct span value, uint64_t tag)
{
    return XXH3_64bits_withSeed(value.bytes, value.length, tag);
}
