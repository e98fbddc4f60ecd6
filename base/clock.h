/* Time that never steps, for intervals, and the wall clock, for dates. */
#pragma once

#include <stdint.h>
#include <sys/time.h>
#include <time.h>

#define NS_PER_US UINT64_C(1000)
#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_SECOND UINT64_C(1000000000)

static inline uint64_t clock_read_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_now_ns(void)
{
    return clock_read_ns(CLOCK_MONOTONIC);
}

static inline int64_t clock_unix_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec;
}

/* On the scale of clock_now_ns, a few milliseconds behind, and much cheaper. */
static inline uint64_t clock_coarse_ns(void)
{
    return clock_read_ns(CLOCK_MONOTONIC_COARSE);
}

/* A duration in the form that sockets and libevent take. Rounds up, so that no timer is early. */
static inline struct timeval clock_timeval(uint64_t ns)
{
    ns += NS_PER_US - 1;
    return (struct timeval){.tv_sec = (time_t)(ns / NS_PER_SECOND),
                            .tv_usec = (suseconds_t)(ns % NS_PER_SECOND / NS_PER_US)};
}
