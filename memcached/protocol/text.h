/* memcached's classic text protocol. */
#pragma once

#include "memcached/protocol/exchange.h"

extern const struct protocol text_protocol;
