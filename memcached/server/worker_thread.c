#include "memcached/server/worker_thread.h"
#include "base/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/notify.h"
#include "memcached/net/loop.h"

enum {
    NEW_CONNS_AT_ONCE = 64
};

struct worker_thread {
    pthread_t pthread;
    struct backend_ctx *ctx;
    struct event_base *events;
    struct event *queue_event;
    struct event *cron;
    uint64_t samplers_due_ns;
    /* The connection queue: a pipe of `struct new_conn`. Closing it tells the thread to stop. */
    int queue_read_end;
    int queue_write_end;
    struct task_queue tasks;
    struct task_queue *finished;
    _Atomic(pthread_barrier_t *) pause; /* set to ask for a pause */
    struct worker worker;
};

/* False if that left the queue empty. */
static bool drain_conn_queue(struct worker_thread *thread)
{
    struct new_conn new_conns[NEW_CONNS_AT_ONCE];
    const ssize_t bytes = read(thread->queue_read_end, new_conns, sizeof new_conns);
    if (bytes == 0)
        event_base_loopbreak(thread->events);
    for (ssize_t i = 0; i < bytes / (ssize_t)sizeof *new_conns; i++)
        conn_new(&thread->worker, &new_conns[i]);
    return bytes == sizeof new_conns;
}

static void on_conn_queue(evutil_socket_t descriptor, short events, void *argument)
{
    (void)descriptor;
    (void)events;
    drain_conn_queue(argument);
}

static void pause_for_reload(struct worker_thread *thread, pthread_barrier_t *barrier)
{
    pthread_barrier_wait(barrier);
    pthread_barrier_wait(barrier);
    worker_recheck_conns(&thread->worker);
    pthread_barrier_wait(barrier);
    /* A reload may have left the backend work to do. */
    event_active(thread->cron, EV_TIMEOUT, 0);
}

static void on_task(void *context)
{
    struct worker_thread *thread = context;
    /* Take these first, so that every connection that was queued before them gets opened. */
    pthread_barrier_t *barrier = atomic_exchange(&thread->pause, NULL);
    struct task *next = task_queue_take(&thread->tasks);
    while (drain_conn_queue(thread))
        continue;
    while (next != NULL) {
        struct task *task = next;
        next = task->next;
        task->run(&thread->worker, task->context);
        task_queue_push(thread->finished, task);
    }
    if (barrier != NULL)
        pause_for_reload(thread, barrier);
}

static void on_cron(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct worker_thread *thread = argument;
    const uint64_t now_ns = clock_coarse_ns();
    if (now_ns >= thread->samplers_due_ns) {
        thread->samplers_due_ns = now_ns + SAMPLER_TICK_NS;
        stats_tick_samplers(thread->worker.shared->stats, thread->worker.id);
    }
    const struct timeval delay = clock_timeval(thread->ctx->backend->maintain(thread->ctx));
    evtimer_add(thread->cron, &delay);
}

static void *run(void *argument)
{
    struct worker_thread *thread = argument;
    on_cron(-1, 0, thread);
    while (event_base_loop(thread->events, EVLOOP_ONCE) == 0 &&
           !event_base_got_break(thread->events))
        thread->worker.polled_ns = 0;
    event_del(thread->queue_event);
    const struct backend *backend = thread->ctx->backend;
    while (backend->is_draining != NULL && backend->is_draining(thread->ctx) &&
           event_base_loop(thread->events, EVLOOP_ONCE) == 0)
        continue;
    return NULL;
}

static bool open_conn_queue(struct worker_thread *thread)
{
    int ends[2];
    if (pipe2(ends, O_NONBLOCK | O_CLOEXEC) != 0)
        return false;
    thread->queue_read_end = ends[0];
    thread->queue_write_end = ends[1];
    thread->queue_event =
        event_new(thread->events, ends[0], EV_READ | EV_PERSIST, on_conn_queue, thread);
    return thread->queue_event != NULL && event_add(thread->queue_event, NULL) == 0;
}

/* On failure errno says why. */
static bool init_thread(struct worker_thread *thread, struct server_shared *shared, unsigned id)
{
    thread->queue_read_end = thread->queue_write_end = -1;
    thread->ctx = shared->backend->ctx_open(shared->backend, id);
    thread->events = loop_create();
    if (thread->ctx == NULL || thread->events == NULL)
        return false;
    if (shared->backend->is_async && !shared->backend->attach(thread->ctx, thread->events))
        return false;
    thread->cron = evtimer_new(thread->events, on_cron, thread);
    thread->tasks.notify = notify_create(thread->events, on_task, thread);
    return thread->cron != NULL && thread->tasks.notify != NULL && open_conn_queue(thread) &&
           worker_init(&thread->worker, shared, id, thread->events, thread->ctx);
}

void worker_thread_destroy(struct worker_thread *thread)
{
    worker_free(&thread->worker);
    notify_destroy(thread->tasks.notify);
    if (thread->queue_event != NULL)
        event_free(thread->queue_event);
    if (thread->cron != NULL)
        event_free(thread->cron);
    if (thread->ctx != NULL)
        thread->ctx->backend->ctx_close(thread->ctx);
    if (thread->events != NULL)
        event_base_free(thread->events);
    if (thread->queue_read_end >= 0)
        close(thread->queue_read_end);
    if (thread->queue_write_end >= 0)
        close(thread->queue_write_end);
    free(thread);
}

static bool spawn(struct worker_thread *thread)
{
    errno = thread_start(&thread->pthread, "mcdos-worker", run, thread);
    return errno == 0;
}

struct worker_thread *worker_thread_start(struct server_shared *shared, unsigned id,
                                          struct task_queue *finished, struct error *error)
{
    struct worker_thread *thread = calloc(1, sizeof *thread);
    if (thread != NULL)
        thread->finished = finished;
    if (thread != NULL && init_thread(thread, shared, id) && spawn(thread))
        return thread;
    error_set(error, "cannot start worker thread %u: %s", id + 1, strerror(errno));
    if (thread != NULL)
        worker_thread_destroy(thread);
    return NULL;
}

void worker_thread_stop(struct worker_thread *thread)
{
    close(thread->queue_write_end);
    thread->queue_write_end = -1;
    pthread_join(thread->pthread, NULL);
}

bool worker_thread_push_conn(struct worker_thread *thread, const struct new_conn *new_conn)
{
    return write(thread->queue_write_end, new_conn, sizeof *new_conn) == sizeof *new_conn;
}

void worker_thread_push_task(struct worker_thread *thread, struct task *task)
{
    task_queue_push(&thread->tasks, task);
}

void worker_thread_pause(struct worker_thread *thread, pthread_barrier_t *barrier)
{
    atomic_store(&thread->pause, barrier);
    notify_signal(thread->tasks.notify);
}
