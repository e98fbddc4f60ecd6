#include "bench/load/threads.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "base/clock.h"
#include "bench/allocate.h"
#include "bench/load/driver.h"
#include "bench/progress.h"

#define PROGRESS_INTERVAL_NS (100 * NS_PER_MS)

struct load_thread {
    struct driver *driver;
    pthread_t thread;
    uint64_t start_ns;
};

static void *thread_main(void *context)
{
    const struct load_thread *self = context;
    /* The kernel's default timer slack of 50 us would count as the server's latency. */
    prctl(PR_SET_TIMERSLACK, 1UL);
    driver_run(self->driver, self->start_ns);
    return NULL;
}

static void raise_file_limit(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

static bool try_join(pthread_t thread)
{
    struct timespec limit;
    clock_gettime(CLOCK_REALTIME, &limit);
    uint64_t ns = (uint64_t)limit.tv_nsec + PROGRESS_INTERVAL_NS;
    limit.tv_sec += (time_t)(ns / NS_PER_SECOND);
    limit.tv_nsec = (long)(ns % NS_PER_SECOND);
    return pthread_timedjoin_np(thread, NULL, &limit) == 0;
}

static void join_all(const struct load_thread *threads, size_t count)
{
    struct progress progress = {0};
    for (size_t i = 0; i < count; i++) {
        while (!try_join(threads[i].thread))
            progress_show(&progress, "loading", driver_progress(threads[i].driver));
    }
    progress_erase(&progress);
}

static bool run_threads(struct load_thread *threads, size_t count, atomic_bool *failed,
                        struct error *error)
{
    uint64_t start_ns = clock_now_ns();
    for (size_t i = 0; i < count; i++) {
        threads[i].start_ns = start_ns;
        int cause = pthread_create(&threads[i].thread, NULL, thread_main, &threads[i]);
        if (cause) {
            atomic_store(failed, true);
            join_all(threads, i);
            return error_set(error, "cannot start thread %zu: %s", i + 1, strerror(cause));
        }
    }
    join_all(threads, count);
    return true;
}

static bool prepare_zipf(const struct load_options *options, struct sampler *zipf,
                         struct error *error)
{
    if (!load_options_has_zipf(options) || options->dialect >= DIALECT_MEMTIER_REQUESTS)
        return true;
    struct popularity law =
        popularity_make(POPULARITY_ZIPF, options->zipf_exponent, load_options_keys(options));
    return sampler_init(zipf, &law) || error_set(error, "out of memory");
}

static bool run_drivers(const struct load_plan *plan, struct load_result *result,
                        struct error *error)
{
    const struct load_options *options = plan->options;
    struct load_counts *counts = &result->counts;
    struct load_thread *threads = allocate(options->threads, sizeof *threads);
    atomic_bool failed = false;
    raise_file_limit();

    size_t count = 0;
    for (; count < options->threads; count++) {
        threads[count].driver = driver_create(plan, count, result, &failed, error);
        if (!threads[count].driver)
            break;
    }
    result->start_unix_ms = clock_read_ns(CLOCK_REALTIME) / NS_PER_MS;
    bool ok = count == options->threads && run_threads(threads, count, &failed, error);
    for (size_t i = 0; i < count; i++) {
        ok = ok && driver_collect(threads[i].driver, counts, error);
        driver_destroy(threads[i].driver);
    }
    /* At a fixed rate, the last request may be answered before the test time is up. */
    counts->seconds = fmax(counts->seconds, options->test_time);
    free(threads);
    return ok;
}

bool load_threads_run(struct load_plan plan, struct load_result *result, struct error *error)
{
    struct sampler zipf = {0};
    plan.zipf = &zipf;
    load_result_init(result, plan.options);
    bool ok = prepare_zipf(plan.options, &zipf, error) && run_drivers(&plan, result, error);
    sampler_free(&zipf);
    return ok;
}
