/* memcached's rules for values, which hold for every backend. */
#pragma once

#include "memcached/core/request.h"

enum {
    /* What memcached counts against -I beside key and value; flags count unless they are 0. */
    MEMCACHED_ITEM_OVERHEAD = 59,
};

static inline bool exceeds_item_max(size_t key_length, uint32_t client_flags, uint64_t length,
                                    uint64_t item_max)
{
    const size_t flags_bytes = client_flags != 0 ? sizeof client_flags : 0;
    return MEMCACHED_ITEM_OVERHEAD + key_length + flags_bytes + length > item_max;
}

/* What an incr or a decr makes of a value. False if that is no counter. */
bool arith_apply(const struct request *request, struct span value, uint64_t *number);
