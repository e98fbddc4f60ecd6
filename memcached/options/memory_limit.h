/* How much memory this process may use: its cgroups' lowest limit, or else the machine's memory. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct memory_limit {
    uint64_t bytes;
    bool is_cgroups;
};

struct memory_limit memory_limit_find(void);

/* The lowest limit, of version 1 or 2, on the cgroups that `membership` lists in the form of
 * /proc/self/cgroup, and on those above them. UINT64_MAX if there is none. */
uint64_t memory_limit_of_cgroups(const char *membership, const char *mount_point);
