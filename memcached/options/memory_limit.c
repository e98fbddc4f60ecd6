#include "memcached/options/memory_limit.h"

#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    FILE_MAX_BYTES = 8192
};

/* A file that cannot be read is taken as empty. */
static void read_text(const char *path, char text[FILE_MAX_BYTES])
{
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t length = file >= 0 ? read(file, text, FILE_MAX_BYTES - 1) : 0;
    text[length > 0 ? length : 0] = '\0';
    if (file >= 0)
        close(file);
}

/* Lowers `*limit` to the number that follows `label` in the file, if there is one. */
static void lower_to(uint64_t *limit, const char *folder, const char *file, const char *label)
{
    char path[2 * PATH_MAX];
    char text[FILE_MAX_BYTES];
    snprintf(path, sizeof path, "%s/%s", folder, file);
    read_text(path, text);
    const char *found = strstr(text, label);
    if (found == NULL || !isdigit((unsigned char)found[strlen(label)]))
        return;
    const uint64_t number = strtoull(found + strlen(label), NULL, 10);
    *limit = number < *limit ? number : *limit;
}

static void walk_up(uint64_t *limit, const char *mount_point, const char *hierarchy,
                    const char *cgroup)
{
    char folder[PATH_MAX];
    /* A container may have only its own part of the tree mounted, and yet be told its whole path.
     * So leading names are dropped until the folder exists. */
    for (;; cgroup = strchrnul(cgroup + 1, '/')) {
        snprintf(folder, sizeof folder, "%s%s%s", mount_point, hierarchy, cgroup);
        if (*cgroup == '\0' || (strncmp(cgroup, "/..", 3) != 0 && access(folder, F_OK) == 0))
            break;
    }
    const char *top = folder + strlen(mount_point) + strlen(hierarchy);
    for (char *end = strchr(folder, '\0'); end >= top; end = strrchr(folder, '/')) {
        *end = '\0';
        lower_to(limit, folder, "memory.max", "");
        lower_to(limit, folder, "memory.limit_in_bytes", "");
        /* Version 1 also tells of the limits above the part that is mounted. */
        lower_to(limit, folder, "memory.stat", "hierarchical_memory_limit ");
    }
}

uint64_t memory_limit_of_cgroups(const char *membership, const char *mount_point)
{
    uint64_t limit = UINT64_MAX;
    char lines[FILE_MAX_BYTES];
    snprintf(lines, sizeof lines, "%s", membership);
    for (char *rest = lines; rest != NULL;) {
        char *cgroup = strsep(&rest, "\n");
        strsep(&cgroup, ":");
        const char *controllers = strsep(&cgroup, ":");
        if (cgroup == NULL || *cgroup != '/')
            continue;
        if (*controllers == '\0')
            walk_up(&limit, mount_point, "", cgroup);
        else if (strstr(controllers, "memory") != NULL)
            walk_up(&limit, mount_point, "/memory", cgroup);
    }
    return limit;
}

struct memory_limit memory_limit_find(void)
{
    char membership[FILE_MAX_BYTES];
    read_text("/proc/self/cgroup", membership);
    const uint64_t cgroups = memory_limit_of_cgroups(membership, "/sys/fs/cgroup");
    const uint64_t machine = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    return (struct memory_limit){cgroups < machine ? cgroups : machine, cgroups < machine};
}
