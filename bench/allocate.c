#include "bench/allocate.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "base/log.h"

void exit_out_of_memory(void)
{
    log_line(LOG_ALWAYS, "out of memory");
    _exit(EXIT_FAILED);
}

void *allocate(size_t count, size_t size)
{
    return allocated(calloc(count ? count : 1, size));
}
