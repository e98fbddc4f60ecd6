#include "bench/allocate.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "base/log.h"

void *allocated(void *memory)
{
    if (!memory) {
        log_line(LOG_ALWAYS, "out of memory");
        _exit(EXIT_FAILED);
    }
    return memory;
}

void *allocate(size_t count, size_t size)
{
    return allocated(calloc(count ? count : 1, size));
}

void *reallocate(void *memory, size_t size)
{
    return allocated(realloc(memory, size));
}
