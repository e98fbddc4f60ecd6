/* Memory straight from the kernel, whatever its page size and its policy on overcommit. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    KERNEL_PAGE_MAX_BYTES = 64 * 1024,
    HUGE_PAGE_BYTES = 2 << 20,
};

/* Zeroed memory that is resident only where it is touched. NULL on failure; free with munmap. */
void *map_sparse(size_t bytes);

/* Address space that reads as zeros and cannot be written, so even strict overcommit does not count
 * it. NULL on failure; free with map_release. */
void *map_reserve(size_t bytes);
void map_release(void *reserved, size_t bytes);
/* Makes the bytes between two offsets writable. False, with errno set, if the kernel refuses. */
bool map_commit(void *reserved, size_t from, size_t to);

/* Gives pages back to the kernel. They read as zeros afterwards. */
void map_discard(void *start, size_t bytes);
/* The smallest power of two, from `least` up, of which an aligned run can be discarded alone. */
size_t map_discard_unit(size_t least);

/* Unmaps the program's and the libraries' unmodified pages, which come back if they are used again.
 * Half of them were read only to load and start the program. No other thread may be changing the
 * process's file mappings. */
void map_discard_file_pages(void);
