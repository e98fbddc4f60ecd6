/* Starts to load a cache line that will soon be used. Any address will do. */
#pragma once

static inline void prefetch_line(const void *address)
{
    __builtin_prefetch(address);
    /* GCC takes a function or a loop that only prefetches for one with no effect, and drops it. */
    __asm__ volatile("");
}
