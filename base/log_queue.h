/* Lines on their way to a destination that may block, and the thread that writes them there. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LOG_QUEUE_BYTES = 256 * 1024,
    LOG_LINE_BYTES = 2048, /* with its zero byte */
};

typedef void log_writer(bool is_important, const char *line);

struct log_queue {
    log_writer *write; /* NULL until the queue is opened */
    bool has_thread;
    pthread_mutex_t lock; /* never held during a write */
    pthread_cond_t filled;
    pthread_cond_t emptied;
    /* Each line is a byte for its importance, its text and a zero byte. These two count the bytes
     * ever added and written, and go back to 0 when they meet, so that few pages are touched. */
    size_t added;
    size_t written;
    char ring[LOG_QUEUE_BYTES];
};

/* Lines may be added from now on. They wait until log_queue_start or log_queue_flush. */
void log_queue_open(struct log_queue *queue, log_writer *write);
/* Starts the thread, which lasts as long as the process. Returns 0 or an error number. */
int log_queue_start(struct log_queue *queue);
/* Never waits for the destination. False if there is no room. The last quarter of the queue is kept
 * for important lines. */
bool log_queue_add(struct log_queue *queue, bool is_important, const char *line);
/* Waits until every line is written, or until the deadline, by clock_now_ns. If the queue has no
 * thread, the caller writes the lines, however long that takes. */
void log_queue_flush(struct log_queue *queue, uint64_t deadline_ns);
