#include "memcached/server/worker.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/notify.h"
#include "memcached/net/loop.h"

enum {
    ARRIVALS_AT_ONCE = 64
};

struct worker {
    pthread_t thread;
    struct backend_ctx *ctx;
    struct event_base *events;
    struct event *mail;
    struct event *upkeep;
    /* A pipe of arrivals. Closing it tells the worker to stop. */
    int mail_out;
    int mail_in;
    struct notify *task_notify;
    worker_task *task;
    void *task_context;
    sem_t task_done;
    struct connections connections;
};

/* False if there was none. */
static bool take_mail(struct worker *worker)
{
    struct arrival arrivals[ARRIVALS_AT_ONCE];
    const ssize_t bytes = read(worker->mail_out, arrivals, sizeof arrivals);
    if (bytes == 0)
        event_base_loopbreak(worker->events);
    for (ssize_t i = 0; i < bytes / (ssize_t)sizeof *arrivals; i++)
        connections_add(&worker->connections, &arrivals[i]);
    return bytes > 0;
}

static void on_mail(evutil_socket_t mailbox, short events, void *argument)
{
    (void)mailbox;
    (void)events;
    take_mail(argument);
}

static void on_task(void *context)
{
    struct worker *worker = context;
    while (take_mail(worker))
        continue;
    worker->task(&worker->connections, worker->task_context);
    sem_post(&worker->task_done);
    /* A reload may have left the backend work to do. */
    event_active(worker->upkeep, EV_TIMEOUT, 0);
}

static void on_upkeep(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct worker *worker = argument;
    const uint64_t pause = worker->ctx->backend->maintain(worker->ctx);
    const struct timeval delay = {
        .tv_sec = (time_t)(pause / NS_PER_SECOND),
        .tv_usec = (suseconds_t)(pause % NS_PER_SECOND / NS_PER_US),
    };
    evtimer_add(worker->upkeep, &delay);
}

static void *run(void *argument)
{
    struct worker *worker = argument;
    on_upkeep(-1, 0, worker);
    event_base_dispatch(worker->events);
    return NULL;
}

static bool open_mailbox(struct worker *worker)
{
    int ends[2];
    if (pipe2(ends, O_NONBLOCK | O_CLOEXEC) != 0)
        return false;
    worker->mail_out = ends[0];
    worker->mail_in = ends[1];
    worker->mail = event_new(worker->events, ends[0], EV_READ | EV_PERSIST, on_mail, worker);
    return worker->mail != NULL && event_add(worker->mail, NULL) == 0;
}

/* On failure errno says why. */
static bool equip(struct worker *worker, struct commons *commons, unsigned number)
{
    worker->mail_out = worker->mail_in = -1;
    sem_init(&worker->task_done, 0, 0);
    worker->ctx = commons->backend->ctx_open(commons->backend, number);
    worker->events = loop_create();
    if (worker->ctx == NULL || worker->events == NULL)
        return false;
    if (commons->backend->is_async && !commons->backend->attach(worker->ctx, worker->events))
        return false;
    worker->upkeep = evtimer_new(worker->events, on_upkeep, worker);
    worker->task_notify = notify_create(worker->events, on_task, worker);
    return worker->upkeep != NULL && worker->task_notify != NULL && open_mailbox(worker) &&
           connections_open(&worker->connections, commons, number, worker->events, worker->ctx);
}

void worker_destroy(struct worker *worker)
{
    connections_close(&worker->connections);
    notify_destroy(worker->task_notify);
    sem_destroy(&worker->task_done);
    if (worker->mail != NULL)
        event_free(worker->mail);
    if (worker->upkeep != NULL)
        event_free(worker->upkeep);
    if (worker->ctx != NULL)
        worker->ctx->backend->ctx_close(worker->ctx);
    if (worker->events != NULL)
        event_base_free(worker->events);
    if (worker->mail_out >= 0)
        close(worker->mail_out);
    if (worker->mail_in >= 0)
        close(worker->mail_in);
    free(worker);
}

/* Signals are the main thread's, so the new thread starts with all of them blocked. */
static bool launch(struct worker *worker)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int failure = pthread_create(&worker->thread, NULL, run, worker);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (failure == 0)
        pthread_setname_np(worker->thread, "mcdos-worker");
    errno = failure;
    return failure == 0;
}

struct worker *worker_start(struct commons *commons, unsigned number, struct error *error)
{
    struct worker *worker = calloc(1, sizeof *worker);
    if (worker != NULL && equip(worker, commons, number) && launch(worker))
        return worker;
    error_set(error, "cannot start worker thread %u: %s", number + 1, strerror(errno));
    if (worker != NULL)
        worker_destroy(worker);
    return NULL;
}

void worker_stop(struct worker *worker)
{
    close(worker->mail_in);
    worker->mail_in = -1;
    pthread_join(worker->thread, NULL);
}

bool worker_hand_over(struct worker *worker, const struct arrival *arrival)
{
    return write(worker->mail_in, arrival, sizeof *arrival) == sizeof *arrival;
}

void worker_assign(struct worker *worker, worker_task *task, void *context)
{
    worker->task = task;
    worker->task_context = context;
    notify_signal(worker->task_notify);
}

void worker_await(struct worker *worker)
{
    while (sem_wait(&worker->task_done) != 0)
        continue;
}
