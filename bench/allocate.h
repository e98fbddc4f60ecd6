/* A measurement that runs out of memory has nothing worth keeping, so these end the program. */
#pragma once

#include <stddef.h>

/* Zeroed. */
void *allocate(size_t count, size_t size);
void *reallocate(void *memory, size_t size);
/* For what a library allocates: returns `memory` unless it is NULL. */
void *allocated(void *memory) __attribute__((returns_nonnull));
