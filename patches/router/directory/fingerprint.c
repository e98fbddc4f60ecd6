#include "patches/router/directory/fingerprint.h"

uint64_t fingerprint_of(const struct hasher *hasher, struct span value)
{
    return hasher_hash(hasher, value.bytes, value.length);
}
