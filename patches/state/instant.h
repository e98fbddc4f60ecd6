/* A moment that another process, perhaps after a reboot, can measure the time from. */
#pragma once

#include <stdint.h>

/* Longer than any time to live, and short enough to subtract from any clock. */
#define ELAPSED_UNKNOWN (UINT64_C(1) << 62)

struct instant {
    uint64_t wall_ns;
    uint64_t boot_ns;
    char boot_id[40]; /* "" if the kernel does not say */
};

struct instant instant_now(void);
/* In nanoseconds, by whichever clock says more. ELAPSED_UNKNOWN if the wall clock has stepped back
 * and there is no other. */
uint64_t instant_elapsed(const struct instant *from, const struct instant *to);
