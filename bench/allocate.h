/* Allocation that cannot fail. A measurement that runs out of memory has nothing worth keeping, so
 * these end the program. */
#pragma once

#include <stddef.h>

#include "base/buffer.h"

_Noreturn void exit_out_of_memory(void);

/* Checks what another module or a library has allocated, and returns it. */
static inline void *allocated(void *memory)
{
    if (!memory)
        exit_out_of_memory();
    return memory;
}

/* Zeroed, as by calloc. */
void *allocate(size_t count, size_t size);

static inline char *buffer_must_reserve(struct buffer *buffer, size_t room)
{
    return allocated(buffer_reserve(buffer, room));
}
