/* Nanoseconds in the form that sockets and libevent take. */
#pragma once

#include <sys/time.h>

#include "base/clock.h"

/* Rounds up, so that a timer never fires early. */
static inline struct timeval timeval_of(uint64_t ns)
{
    ns += NS_PER_US - 1;
    return (struct timeval){(time_t)(ns / NS_PER_SECOND),
                            (suseconds_t)(ns % NS_PER_SECOND / NS_PER_US)};
}
