/*
 * How long each tenant's requests take: from the poll that finds them until the first write of
 * their replies. Requests that are answered together count once. Recording takes no lock.
 */
#pragma once

#include <stdint.h>

enum {
    /* The histogram's upper bounds double from the first, up to 8.4 s. A last bucket has none. */
    SERVE_FIRST_BOUND_US = 8,
    SERVE_BOUNDS = 21,
};

struct serve_times;

/* Since the start. A bucket counts the times that are not in an earlier one. */
struct serve_histogram {
    uint64_t buckets[SERVE_BOUNDS + 1];
    uint64_t sum_us;
};

/* Over the last 10 to 20 seconds, to within an eighth. 0 if nothing was served. */
struct serve_percentiles {
    uint64_t p50_us;
    uint64_t p99_us;
};

/* NULL if out of memory. It is released with free. */
struct serve_times *serve_times_create(unsigned workers);

/* Only on that worker's thread. The times are by clock_now_ns. */
void serve_times_record(struct serve_times *times, unsigned worker, unsigned tenant,
                        uint64_t start_ns, uint64_t end_ns);
/* For a tenant number that is reused. The workers must be paused. */
void serve_times_clear(struct serve_times *times, unsigned tenant);

struct serve_histogram serve_times_histogram(const struct serve_times *times, unsigned tenant);
/* Takes NULL too, for a backend that has no server. */
struct serve_percentiles serve_times_recent(const struct serve_times *times, unsigned tenant);
