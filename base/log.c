#include "base/log.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log_queue.h"
#include "base/utf8.h"

enum {
    TO_STDERR,
    TO_SYSLOG,
    DESTINATIONS,
};

enum {
    PROGRAM_NAME_BYTES = 64
};

static const char *program_name = "mcdos";
static atomic_uint current_verbosity;
static bool is_server;
static struct log_queue queues[DESTINATIONS]; /* one each, so that neither holds up the other */
static _Atomic uint64_t lines_lost;

void log_open(const char *program)
{
    program_name = program;
}

/* Not through stdio, whose lock a blocked write would still hold when the process exits. */
static void write_to_stderr(bool is_important, const char *line)
{
    (void)is_important;
    char text[PROGRAM_NAME_BYTES + LOG_LINE_BYTES];
    snprintf(text, sizeof text, "%s: %s\n", program_name, line);
    for (const char *rest = text; *rest != '\0';) {
        const ssize_t written = write(STDERR_FILENO, rest, strlen(rest));
        if (written > 0) {
            rest += written;
        } else if (written < 0 && errno == EAGAIN) {
            poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, -1);
        } else if (written == 0 || errno != EINTR) {
            atomic_fetch_add(&lines_lost, 1);
            return;
        }
    }
}

static void write_to_syslog(bool is_important, const char *line)
{
    syslog(is_important ? LOG_NOTICE : LOG_INFO, "%s", line);
}

/* A file has no reader to wait for, and written directly it has every line after a crash. */
void log_use_queue(void)
{
    is_server = true;
    struct stat status;
    if (fstat(STDERR_FILENO, &status) == 0 && !S_ISREG(status.st_mode))
        log_queue_open(&queues[TO_STDERR], write_to_stderr);
}

void log_to_syslog(void)
{
    openlog(program_name, LOG_PID, LOG_DAEMON);
    log_queue_open(&queues[TO_SYSLOG], write_to_syslog);
}

bool log_start_writers(struct error *error)
{
    for (size_t i = 0; i < DESTINATIONS; i++) {
        const int failure = queues[i].write != NULL ? log_queue_start(&queues[i]) : 0;
        if (failure != 0)
            return error_set(error, "cannot start the log's thread: %s", strerror(failure));
    }
    return true;
}

void log_flush(unsigned seconds)
{
    const uint64_t deadline_ns = clock_now_ns() + seconds * NS_PER_SECOND;
    for (size_t i = 0; i < DESTINATIONS; i++) {
        if (queues[i].write != NULL)
            log_queue_flush(&queues[i], deadline_ns);
    }
}

uint64_t log_lines_lost(void)
{
    return atomic_load(&lines_lost);
}

void log_set_verbosity(unsigned verbosity)
{
    atomic_store_explicit(&current_verbosity, verbosity, memory_order_relaxed);
}

unsigned log_verbosity(void)
{
    return atomic_load_explicit(&current_verbosity, memory_order_relaxed);
}

void log_line(enum log_level level, const char *format, ...)
{
    if (level > log_verbosity())
        return;
    /* Longer than the line, so that the cut is made below, between characters. */
    char raw[LOG_LINE_BYTES + UTF8_ESCAPE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);

    char line[LOG_LINE_BYTES];
    utf8_escape(line, sizeof line, raw);
    if (!is_server)
        fprintf(stderr, "%s: %s\n", program_name, line);
    else if (queues[TO_STDERR].write == NULL)
        write_to_stderr(level == LOG_ALWAYS, line);
    for (size_t i = 0; i < DESTINATIONS; i++) {
        if (queues[i].write != NULL && !log_queue_add(&queues[i], level == LOG_ALWAYS, line))
            atomic_fetch_add(&lines_lost, 1);
    }
}
