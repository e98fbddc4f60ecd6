#include "memcached/stats/serve_times.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/counter.h"
#include "memcached/core/request.h"

#define WINDOW_NS (10 * NS_PER_SECOND)

enum {
    /* Recent times are counted in finer buckets than the histogram's: four to a doubling. */
    STEP_BITS = 2,
    STEPS = 1 << STEP_BITS,
    FINE_BUCKETS = (SERVE_BOUNDS + 2) * STEPS,
};

struct window {
    _Atomic uint32_t number; /* the time divided by WINDOW_NS */
    _Atomic uint32_t buckets[FINE_BUCKETS];
};

/* One worker's times for one tenant. The two windows take turns, so that nothing has to age them
 * while the tenant is idle. */
struct row {
    struct counter sum_ns;
    struct counter buckets[SERVE_BOUNDS + 1];
    struct window windows[2];
};

/* Only the pages of the tenants in use become resident. */
struct serve_times {
    unsigned workers;
    struct row rows[]; /* by tenant, and then by worker */
};

static uint32_t get(const _Atomic uint32_t *number)
{
    return atomic_load_explicit(number, memory_order_relaxed);
}

static void set(_Atomic uint32_t *number, uint32_t value)
{
    atomic_store_explicit(number, value, memory_order_relaxed);
}

struct serve_times *serve_times_create(unsigned workers)
{
    struct serve_times *times =
        calloc(1, sizeof *times + sizeof(struct row) * workers * TENANTS_MAX);
    if (times != NULL)
        times->workers = workers;
    return times;
}

/* Times under 8 us have a bucket for each microsecond. */
static unsigned fine_bucket(uint64_t us)
{
    const unsigned shift = 63 - (unsigned)__builtin_clzll(us | STEPS) - STEP_BITS;
    const unsigned bucket = shift * STEPS + (unsigned)(us >> shift);
    return bucket < FINE_BUCKETS ? bucket : FINE_BUCKETS - 1;
}

/* Rounded up, so that it is never 0. */
static uint64_t middle_us(unsigned bucket)
{
    const unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return ((uint64_t)(bucket - shift * STEPS) << shift) + ((UINT64_C(1) << shift) + 1) / 2;
}

void serve_times_record(struct serve_times *times, unsigned worker, unsigned tenant,
                        uint64_t start_ns, uint64_t end_ns)
{
    struct row *row = &times->rows[tenant * times->workers + worker];
    const unsigned bucket = fine_bucket((end_ns - start_ns) / NS_PER_US);
    counter_add(&row->sum_ns, end_ns - start_ns);
    counter_add(&row->buckets[bucket < STEPS ? 0 : bucket / STEPS - 1], 1);

    const uint32_t number = (uint32_t)(end_ns / WINDOW_NS);
    struct window *window = &row->windows[number % 2];
    if (get(&window->number) != number) {
        for (unsigned i = 0; i < FINE_BUCKETS; i++)
            set(&window->buckets[i], 0);
        set(&window->number, number);
    }
    set(&window->buckets[bucket], get(&window->buckets[bucket]) + 1);
}

void serve_times_clear(struct serve_times *times, unsigned tenant)
{
    /* TENANT_ALL has no rows. */
    if (tenant < TENANTS_MAX)
        memset(&times->rows[(size_t)tenant * times->workers], 0,
               times->workers * sizeof(struct row));
}

struct serve_histogram serve_times_histogram(const struct serve_times *times, unsigned tenant)
{
    struct serve_histogram histogram = {0};
    for (unsigned worker = 0; worker < times->workers; worker++) {
        const struct row *row = &times->rows[tenant * times->workers + worker];
        for (unsigned i = 0; i <= SERVE_BOUNDS; i++)
            histogram.buckets[i] += counter_read(&row->buckets[i]);
        histogram.sum_us += counter_read(&row->sum_ns) / NS_PER_US;
    }
    return histogram;
}

static uint64_t percentile_us(const uint64_t buckets[FINE_BUCKETS], unsigned percent)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < FINE_BUCKETS; i++)
        total += buckets[i];
    unsigned bucket = 0;
    for (uint64_t seen = buckets[0]; 100 * seen < percent * total;)
        seen += buckets[++bucket];
    return total > 0 ? middle_us(bucket) : 0;
}

struct serve_percentiles serve_times_recent(const struct serve_times *times, unsigned tenant)
{
    const uint32_t now = (uint32_t)(clock_now_ns() / WINDOW_NS);
    uint64_t buckets[FINE_BUCKETS] = {0};
    for (unsigned i = 0; times != NULL && i < 2 * times->workers; i++) {
        const struct window *window = &times->rows[tenant * times->workers + i / 2].windows[i % 2];
        if (get(&window->number) + 1 < now)
            continue;
        for (unsigned bucket = 0; bucket < FINE_BUCKETS; bucket++)
            buckets[bucket] += get(&window->buckets[bucket]);
    }
    return (struct serve_percentiles){percentile_us(buckets, 50), percentile_us(buckets, 99)};
}
