#include "bench/load/cpu_usage.h"

#include <stdio.h>

#include "base/clock.h"
#include "bench/client/span_text.h"

double cpu_usage_seconds(void)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return (double)used.tv_sec + (double)used.tv_nsec / NS_PER_SECOND;
}

double cpu_usage_wait_seconds(void)
{
    FILE *file = fopen("/proc/thread-self/schedstat", "re");
    if (!file)
        return 0;
    char text[128];
    struct span line = {text, (uint32_t)fread(text, 1, sizeof text, file)};
    fclose(file);
    span_take_word(&line); /* the time on a core */
    uint64_t queued_ns;
    return span_to_number(span_take_word(&line), &queued_ns) ? (double)queued_ns / NS_PER_SECOND
                                                             : 0;
}
