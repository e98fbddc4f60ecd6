/* Work that the main thread has workers do, without waiting for them. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "base/notify.h"

struct worker;

/* Its owner sets the first three fields, and keeps it until it is done or the workers have
 * stopped. A reload may come between any two of its calls. */
struct task {
    void (*run)(struct worker *worker, void *context); /* on a worker's thread, between turns */
    void (*done)(void *context);                       /* on the main thread, after the last run */
    void *context;

    bool is_running;
    unsigned workers_left;
    struct task *next; /* in a queue */
};

/* Tasks on their way to one thread, in no particular order. */
struct task_queue {
    _Atomic(struct task *) first;
    struct notify *notify; /* wakes that thread */
};

static inline void task_queue_push(struct task_queue *queue, struct task *task)
{
    task->next = atomic_load(&queue->first);
    while (!atomic_compare_exchange_weak(&queue->first, &task->next, task))
        continue;
    notify_signal(queue->notify);
}

/* Empties the queue, and returns its tasks as a list. */
static inline struct task *task_queue_take(struct task_queue *queue)
{
    return atomic_exchange(&queue->first, NULL);
}
