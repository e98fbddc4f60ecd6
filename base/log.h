/* One line a message, on standard error. Safe from any thread. */
#pragma once

enum log_level {
    LOG_ALWAYS,  /* start-up, shut-down and failures */
    LOG_VERBOSE, /* -v: what goes wrong on single connections */
    LOG_TRAFFIC, /* -vv: connections coming and going */
};

void log_open(const char *program);
/* From now on each line goes to syslog too. Call it before any thread is started. */
void log_to_syslog(void);
void log_set_verbosity(unsigned verbosity);
unsigned log_verbosity(void);
/* Control bytes in the result are escaped, so input may be quoted as it came. */
void log_line(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));
