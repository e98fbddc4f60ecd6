/*
 * Allocations are told apart by their call stacks, which unlike a count stay the same whatever the
 * threads' timing. In each round the first one that has not failed before fails. The schedule is
 * a file, so that it outlasts the program and tests/harness/faults.py can begin a round at any
 * time.
 */
#include "tests/unit/faults/schedule.h"

#include <errno.h>
#include <execinfo.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/log.h"
#include "base/random.h"

enum {
    FRAMES_MAX = 48,
    STACKS_MAX = 1 << 14,
};

struct stack {
    uint64_t hash;
    uint32_t failures;
    uint32_t round; /* in which it has made `calls` */
    uint32_t calls;
};

struct schedule {
    _Atomic uint32_t round;        /* 0: nothing fails */
    _Atomic uint32_t failed_round; /* the last in which something did */
    uint32_t repeats;              /* of the calls from one stack, how many are made to fail */
    uint32_t is_persistent;        /* the rest of a round's allocations fail too */
    struct stack stacks[STACKS_MAX];
};

static struct schedule *schedule;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local bool thread_is_exempt;

__attribute__((constructor)) static void open_schedule(void)
{
    const char *path = getenv("MCDOS_FAULTS");
    if (path == NULL)
        return;
    const int file = open(path, O_RDWR | O_CLOEXEC);
    if (file < 0 || ftruncate(file, sizeof *schedule) != 0)
        abort();
    schedule = mmap(NULL, sizeof *schedule, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (schedule == MAP_FAILED)
        abort();
    close(file);
}

/* Code is loaded at another address in each run, but at the same place within a page. */
static struct stack *find_stack(void *const *frames, int depth)
{
    const uintptr_t page_bytes = (uintptr_t)getpagesize();
    uint64_t hash = 1;
    for (int i = 0; i < depth; i++)
        hash = random_mix(hash + (uintptr_t)frames[i] % page_bytes);
    for (unsigned probes = 0; probes < STACKS_MAX; probes++) {
        struct stack *stack = &schedule->stacks[(hash + probes) % STACKS_MAX];
        if (stack->hash == 0)
            stack->hash = hash;
        if (stack->hash == hash)
            return stack;
    }
    abort();
}

static bool is_due_to_fail(const char *allocator, uint32_t round)
{
    void *frames[FRAMES_MAX];
    const int depth = backtrace(frames, FRAMES_MAX);
    struct stack *stack = find_stack(frames, depth);
    stack->calls = stack->round == round ? stack->calls + 1 : 1;
    stack->round = round;
    if (stack->calls <= stack->failures || stack->failures == schedule->repeats)
        return false;
    stack->failures++;
    schedule->failed_round = round;
    log_line(LOG_ALWAYS, "fault: %s", allocator);
    backtrace_symbols_fd(frames, depth, STDERR_FILENO);
    return true;
}

bool schedule_fails(const char *allocator)
{
    const uint32_t round = schedule != NULL && !thread_is_exempt ? schedule->round : 0;
    if (round == 0)
        return false;
    pthread_mutex_lock(&lock);
    const bool fails = schedule->failed_round == round ? schedule->is_persistent
                                                       : is_due_to_fail(allocator, round);
    pthread_mutex_unlock(&lock);
    if (fails)
        errno = ENOMEM;
    return fails;
}

void schedule_begin_round(void)
{
    if (schedule != NULL)
        schedule->round++;
}

bool schedule_has_failed(void)
{
    return schedule != NULL && schedule->failed_round == schedule->round;
}

void schedule_exempt_thread(bool is_exempt)
{
    thread_is_exempt = is_exempt;
}
