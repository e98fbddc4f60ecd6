/*
 * memcached's rules for time.
 *
 * A ttl is as on the wire: 0 is never, a negative one is already over, and one above
 * TTL_RELATIVE_MAX is a Unix date. An expiry is a second on a backend's own clock, or 0 for never.
 * `now` is on that clock too, and is never 0.
 */
#pragma once

#include "base/clock.h"
#include "memcached/core/request.h"

/* The same ttl, with a date turned into seconds from now. A past date gives 0 or less. */
static inline int64_t ttl_relative(int32_t ttl)
{
    return ttl > TTL_RELATIVE_MAX ? ttl - clock_unix_seconds() : ttl;
}

/* As a reply gives it: -1 for never, and 0 if it is over. */
static inline int64_t ttl_seconds_left(int32_t ttl)
{
    if (ttl == 0)
        return -1;
    const int64_t left = ttl_relative(ttl);
    return left > 0 ? left : 0;
}

/* A ttl that is already over gives `now`. */
static inline uint32_t ttl_to_expiry(int32_t ttl, uint32_t now)
{
    return ttl == 0 ? 0 : now + (uint32_t)ttl_seconds_left(ttl);
}

static inline bool expiry_has_passed(uint32_t expiry, uint32_t now)
{
    return expiry != 0 && expiry <= now;
}

/* As a reply gives it: -1 for never. */
static inline int64_t expiry_seconds_left(uint32_t expiry, uint32_t now)
{
    return expiry == 0 ? -1 : (int64_t)expiry - now;
}

/* The ttl that makes another server expire an item at the same time. */
static inline int32_t expiry_to_ttl(uint32_t expiry, uint32_t now)
{
    if (expiry <= now)
        return expiry == 0 ? 0 : -1;
    const int64_t left = expiry - now;
    const int64_t ttl = left > TTL_RELATIVE_MAX ? clock_unix_seconds() + left : left;
    return ttl < INT32_MAX ? (int32_t)ttl : INT32_MAX;
}
