/* A hash of a value, which tells a current copy from an outdated one. It has a file of its own so
 * that a test can link another in its place. */
#pragma once

#include <stdint.h>

#include "memcached/core/request.h"
#include "memcached/store/hasher.h"

/* No client knows the hasher's secret, so none can make two values look alike. */
uint64_t fingerprint_of(const struct hasher *hasher, struct span value);
