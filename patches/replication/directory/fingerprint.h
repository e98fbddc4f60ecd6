/* What tells a current copy from an outdated one. */
#pragma once

#include <stdint.h>

#include "memcached/request.h"

/* `tag` is the key's, which no client knows, so none can make two values look alike. */
uint64_t fingerprint_of(struct span value, uint64_t tag);
