#include "memcached/memory/mapping.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static size_t round_up(size_t bytes)
{
    return (bytes + KERNEL_PAGE_MAX_BYTES - 1) / KERNEL_PAGE_MAX_BYTES * KERNEL_PAGE_MAX_BYTES;
}

static void *map(size_t bytes, int access)
{
    void *memory = mmap(NULL, bytes, access, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

void *map_sparse(size_t bytes)
{
    return map(bytes, PROT_READ | PROT_WRITE);
}

void *map_reserve(size_t bytes)
{
    return map(round_up(bytes), PROT_READ);
}

void map_release(void *reserved, size_t bytes)
{
    if (reserved != NULL)
        munmap(reserved, round_up(bytes));
}

bool map_commit(void *reserved, size_t from, size_t to)
{
    from -= from % KERNEL_PAGE_MAX_BYTES;
    return mprotect((char *)reserved + from, round_up(to) - from, PROT_READ | PROT_WRITE) == 0;
}

void map_discard(void *start, size_t bytes)
{
    /* The first is refused under -k, and the second by kernels before 5.18. */
    if (madvise(start, bytes, MADV_DONTNEED) != 0)
        madvise(start, bytes, MADV_DONTNEED_LOCKED);
}

/* Discards the second of three runs, and looks at the bytes on both sides of each of its ends. */
static bool discards_alone(char *runs, size_t bytes)
{
    char *const start = runs + bytes;
    char *const end = start + bytes;
    start[-1] = start[0] = end[-1] = end[0] = 1;
    map_discard(start, bytes);
    return start[-1] == 1 && start[0] == 0 && end[-1] == 0 && end[0] == 1;
}

/* A wrong answer would zero live data, so the page size that is reported is also tried out: an
 * emulator may report its guest's, and discard its host's. */
size_t map_discard_unit(size_t least)
{
    const size_t reported = (size_t)sysconf(_SC_PAGESIZE);
    const size_t scratch_bytes = (size_t)3 * KERNEL_PAGE_MAX_BYTES;
    char *scratch = map_sparse(scratch_bytes);
    size_t unit = reported > least ? reported : least;
    while (unit < KERNEL_PAGE_MAX_BYTES &&
           (scratch == NULL ||
            !discards_alone(scratch + -(uintptr_t)scratch % KERNEL_PAGE_MAX_BYTES, unit)))
        unit *= 2;
    if (scratch != NULL)
        munmap(scratch, scratch_bytes);
    return unit;
}

static void discard_within(uintptr_t start, uintptr_t end, size_t unit)
{
    start += -start % unit;
    end -= end % unit;
    if (start < end)
        map_discard((void *)start, end - start); /* NOLINT(performance-no-int-to-ptr) */
}

enum {
    FILE_RANGES_MAX = 128
};

void map_discard_file_pages(void)
{
    const size_t unit = map_discard_unit(1);
    FILE *mappings = fopen("/proc/self/smaps", "re");
    if (mappings == NULL)
        return;
    /* They are discarded at the end, or reading the file would bring some back. */
    uintptr_t ranges[FILE_RANGES_MAX][2];
    size_t count = 0;
    uintptr_t start = 0;
    uintptr_t end = 0;
    char line[PATH_MAX + 256];
    while (fgets(line, sizeof line, mappings) != NULL) {
        char *rest;
        const uintptr_t address = strtoull(line, &rest, 16);
        if (*rest == '-') {
            start = address;
            end = strtoull(rest + 1, &rest, 16);
            const bool is_read_only = strncmp(rest, " r-", 3) == 0;
            if (!is_read_only || strchr(rest, '/') == NULL)
                end = start;
        } else if (strncmp(line, "Anonymous:", 10) == 0 || strncmp(line, "Swap:", 5) == 0) {
            /* These pages differ from the file's: they hold relocations or breakpoints. */
            if (strtoull(strchr(line, ':') + 1, NULL, 10) != 0)
                end = start;
        } else if (strncmp(line, "VmFlags:", 8) == 0 && end > start && count < FILE_RANGES_MAX) {
            ranges[count][0] = start;
            ranges[count++][1] = end;
        }
    }
    fclose(mappings);
    for (size_t i = 0; i < count; i++)
        discard_within(ranges[i][0], ranges[i][1], unit);
}
