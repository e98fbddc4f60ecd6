#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <syslog.h>

#include "base/utf8.h"

enum {
    LINE_MAX_BYTES = 2048
};

static const char *program_name = "mcdos";
static atomic_uint current_verbosity;
static bool uses_syslog;

void log_open(const char *program)
{
    program_name = program;
}

void log_to_syslog(void)
{
    openlog(program_name, LOG_PID, LOG_DAEMON);
    uses_syslog = true;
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
    char raw[LINE_MAX_BYTES + UTF8_ESCAPE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);

    char line[LINE_MAX_BYTES];
    utf8_escape(line, sizeof line, raw);
    fprintf(stderr, "%s: %s\n", program_name, line);
    if (uses_syslog)
        syslog(level == LOG_ALWAYS ? LOG_NOTICE : LOG_INFO, "%s", line);
}
