#include "bench/load/crew.h"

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

#define WATCH_NS (100 * NS_PER_MS)

struct member {
    struct driver *driver;
    pthread_t thread;
    uint64_t start_ns;
};

static void *work(void *context)
{
    const struct member *member = context;
    /* The kernel's usual slack of 50 us would count as the server's latency. */
    prctl(PR_SET_TIMERSLACK, 1UL);
    driver_run(member->driver, member->start_ns);
    return NULL;
}

static void allow_many_sockets(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

static bool join_soon(pthread_t thread)
{
    struct timespec limit;
    clock_gettime(CLOCK_REALTIME, &limit);
    uint64_t ns = (uint64_t)limit.tv_nsec + WATCH_NS;
    limit.tv_sec += (time_t)(ns / NS_PER_SECOND);
    limit.tv_nsec = (long)(ns % NS_PER_SECOND);
    return pthread_timedjoin_np(thread, NULL, &limit) == 0;
}

static void watch(const struct member *members, size_t count)
{
    struct progress progress = {0};
    for (size_t i = 0; i < count; i++) {
        while (!join_soon(members[i].thread))
            progress_show(&progress, "loading", driver_progress(members[i].driver));
    }
    progress_erase(&progress);
}

static bool run_members(struct member *members, size_t count, atomic_bool *failed,
                        struct error *error)
{
    uint64_t start_ns = clock_now_ns();
    for (size_t i = 0; i < count; i++) {
        members[i].start_ns = start_ns;
        int cause = pthread_create(&members[i].thread, NULL, work, &members[i]);
        if (cause) {
            atomic_store(failed, true);
            watch(members, i);
            return error_set(error, "cannot start thread %zu: %s", i + 1, strerror(cause));
        }
    }
    watch(members, count);
    return true;
}

static bool prepare_zipf(const struct load_plan *plan, struct sampler *zipf, struct error *error)
{
    if (plan->patterns.sets != PATTERN_ZIPF && plan->patterns.gets != PATTERN_ZIPF)
        return true;
    struct popularity law =
        popularity_make(POPULARITY_ZIPF, plan->zipf_exponent, load_plan_keys(plan));
    return sampler_init(zipf, &law) || error_set(error, "out of memory");
}

static bool run_drivers(const struct load_plan *plan, const struct sampler *zipf,
                        struct tally *tally, struct error *error)
{
    struct member *members = allocate(plan->threads, sizeof *members);
    atomic_bool failed = false;
    allow_many_sockets();

    size_t count = 0;
    for (; count < plan->threads; count++) {
        members[count].driver = driver_create(plan, zipf, count, &failed, error);
        if (!members[count].driver)
            break;
    }
    bool is_whole = count == plan->threads && run_members(members, count, &failed, error);
    for (size_t i = 0; i < count; i++) {
        is_whole = is_whole && driver_collect(members[i].driver, tally, error);
        driver_destroy(members[i].driver);
    }
    /* A schedule's last request may fall short of the end. */
    tally->seconds = fmax(tally->seconds, plan->test_time);
    free(members);
    return is_whole;
}

bool crew_run(const struct load_plan *plan, struct tally *tally, struct error *error)
{
    struct sampler zipf = {0};
    bool is_whole = prepare_zipf(plan, &zipf, error) && run_drivers(plan, &zipf, tally, error);
    sampler_free(&zipf);
    return is_whole;
}
