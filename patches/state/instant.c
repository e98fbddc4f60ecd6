#include "patches/state/instant.h"

#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

/* What the kernel's uptime is rounded down to. */
#define UPTIME_STEP_NS (10 * NS_PER_MS)

/* Leaves the first word in `word`, which starts zeroed. False if there is none. */
static bool read_word(const char *path, char *word, size_t size)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    const bool has_text = read(file, word, size - 1) > 0;
    close(file);
    word[strcspn(word, " \n")] = '\0';
    return has_text;
}

/* The uptime is not read from CLOCK_BOOTTIME, which tools that fake the date set to that date. */
struct instant instant_now(void)
{
    struct instant now = {0};
    char uptime[32] = "";
    if (read_word("/proc/uptime", uptime, sizeof uptime) &&
        read_word("/proc/sys/kernel/random/boot_id", now.boot_id, sizeof now.boot_id))
        now.boot_ns = (uint64_t)(strtod(uptime, NULL) * NS_PER_SECOND);
    struct timespec wall;
    clock_gettime(CLOCK_REALTIME, &wall);
    now.wall_ns = (uint64_t)wall.tv_sec * NS_PER_SECOND + (uint64_t)wall.tv_nsec;
    return now;
}

uint64_t instant_elapsed(const struct instant *from, const struct instant *to)
{
    const bool has_wall = to->wall_ns >= from->wall_ns;
    const bool has_boot = to->boot_id[0] != '\0' && strcmp(from->boot_id, to->boot_id) == 0 &&
                          to->boot_ns >= from->boot_ns;
    const uint64_t by_wall = has_wall ? to->wall_ns - from->wall_ns : 0;
    const uint64_t by_boot = has_boot ? to->boot_ns - from->boot_ns : 0;
    const uint64_t elapsed = by_boot > by_wall + 2 * UPTIME_STEP_NS ? by_boot : by_wall;
    return (has_wall || has_boot) && elapsed < ELAPSED_UNKNOWN ? elapsed : ELAPSED_UNKNOWN;
}
