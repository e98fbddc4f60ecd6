#include "base/log_queue.h"

#include <string.h>

#include "base/clock.h"
#include "base/thread.h"

void log_queue_open(struct log_queue *queue, log_writer *write)
{
    queue->write = write;
    pthread_mutex_init(&queue->lock, NULL);
    pthread_cond_init(&queue->filled, NULL);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&queue->emptied, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

bool log_queue_add(struct log_queue *queue, bool is_important, const char *line)
{
    const size_t bytes = strlen(line) + 1;
    const size_t room = is_important ? LOG_QUEUE_BYTES : LOG_QUEUE_BYTES - LOG_QUEUE_BYTES / 4;
    pthread_mutex_lock(&queue->lock);
    const bool fits = queue->added - queue->written + 1 + bytes <= room;
    if (fits) {
        queue->ring[queue->added++ % LOG_QUEUE_BYTES] = (char)is_important;
        for (size_t i = 0; i < bytes; i++)
            queue->ring[queue->added++ % LOG_QUEUE_BYTES] = line[i];
        pthread_cond_signal(&queue->filled);
    }
    pthread_mutex_unlock(&queue->lock);
    return fits;
}

/* The caller holds the lock, which is released during each write. */
static void write_all(struct log_queue *queue)
{
    while (queue->written < queue->added) {
        size_t place = queue->written;
        pthread_mutex_unlock(&queue->lock);
        const bool is_important = queue->ring[place++ % LOG_QUEUE_BYTES] != 0;
        char line[LOG_LINE_BYTES];
        size_t length = 0;
        do
            line[length] = queue->ring[place++ % LOG_QUEUE_BYTES];
        while (line[length++] != '\0');
        queue->write(is_important, line);
        pthread_mutex_lock(&queue->lock);
        queue->written = place;
    }
    queue->added = queue->written = 0;
    pthread_cond_broadcast(&queue->emptied);
}

static _Noreturn void *run(void *argument)
{
    struct log_queue *queue = argument;
    pthread_mutex_lock(&queue->lock);
    for (;;) {
        write_all(queue);
        pthread_cond_wait(&queue->filled, &queue->lock);
    }
}

int log_queue_start(struct log_queue *queue)
{
    pthread_t thread;
    const int failure = thread_start(&thread, "mcdos-log", run, queue);
    if (failure != 0)
        return failure;
    pthread_detach(thread);
    queue->has_thread = true;
    return 0;
}

void log_queue_flush(struct log_queue *queue, uint64_t deadline_ns)
{
    const struct timespec deadline = {(time_t)(deadline_ns / NS_PER_SECOND),
                                      (long)(deadline_ns % NS_PER_SECOND)};
    pthread_mutex_lock(&queue->lock);
    if (!queue->has_thread)
        write_all(queue);
    while (queue->added > 0 &&
           pthread_cond_timedwait(&queue->emptied, &queue->lock, &deadline) == 0)
        continue;
    pthread_mutex_unlock(&queue->lock);
}
