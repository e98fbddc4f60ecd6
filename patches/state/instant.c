#include "patches/state/instant.h"

#include <fcntl.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

enum {
    BOOT_ID_BYTES = 36
};

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

struct instant instant_now(void)
{
    struct instant now = {0};
    const int file = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (file >= 0) {
        if (read(file, now.boot_id, BOOT_ID_BYTES) != BOOT_ID_BYTES)
            now.boot_id[0] = '\0';
        close(file);
    }
    now.boot_ns = read_clock(CLOCK_BOOTTIME);
    now.wall_ns = read_clock(CLOCK_REALTIME);
    return now;
}

uint64_t instant_elapsed(const struct instant *from, const struct instant *to)
{
    const bool has_wall = to->wall_ns >= from->wall_ns;
    const bool has_boot = to->boot_id[0] != '\0' && strcmp(from->boot_id, to->boot_id) == 0 &&
                          to->boot_ns >= from->boot_ns;
    const uint64_t by_wall = has_wall ? to->wall_ns - from->wall_ns : 0;
    const uint64_t by_boot = has_boot ? to->boot_ns - from->boot_ns : 0;
    const uint64_t elapsed = by_wall > by_boot ? by_wall : by_boot;
    return (has_wall || has_boot) && elapsed < ELAPSED_UNKNOWN ? elapsed : ELAPSED_UNKNOWN;
}
