/* The parser of memcached's binary protocol. */
#pragma once

#include "memcached/protocol/dispatch.h"

extern const struct protocol binary_protocol;
