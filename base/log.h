/* One line a message, on standard error. Safe from any thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

enum log_level {
    LOG_ALWAYS,  /* start-up, shut-down and failures */
    LOG_VERBOSE, /* -v: what goes wrong on single connections */
    LOG_TRAFFIC, /* -vv: connections coming and going */
};

void log_open(const char *program);
void log_set_verbosity(unsigned verbosity);
unsigned log_verbosity(void);
/* Control bytes in the result are escaped, so input may be quoted as it came. */
void log_line(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The rest is for a server, whose threads must not wait for the reader of its log. Its lines go
 * through queues, and are lost if those are full. Call the first three before any other thread is
 * started, and log_start_writers after any fork. */

/* From now on lines for standard error are queued, unless that is a regular file. */
void log_use_queue(void);
/* From now on each line is queued for syslog too. */
void log_to_syslog(void);
bool log_start_writers(struct error *error);
/* Waits that long at most for the queued lines to be written. */
void log_flush(unsigned seconds);
/* A line counts once for each destination that did not get it. */
uint64_t log_lines_lost(void);
