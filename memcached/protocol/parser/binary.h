/* memcached's binary protocol. */
#pragma once

#include "memcached/protocol/dispatch.h"

enum {
    BINARY_REQUEST_MAGIC = 0x80,
    BINARY_RESPONSE_MAGIC = 0x81,
};

extern const struct protocol binary_protocol;
