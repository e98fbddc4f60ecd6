#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <syslog.h>

enum {
    LINE_MAX_BYTES = 1024,
    ESCAPE_BYTES = 4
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

static void escape_controls(char *to, const char *from)
{
    for (; *from != '\0'; from++) {
        const unsigned char byte = (unsigned char)*from;
        if (byte < ' ' || byte == 0x7f)
            to += snprintf(to, ESCAPE_BYTES + 1, "\\x%02x", byte);
        else
            *to++ = *from;
    }
    *to = '\0';
}

void log_line(enum log_level level, const char *format, ...)
{
    if (level > log_verbosity())
        return;
    char line[LINE_MAX_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);

    char escaped[LINE_MAX_BYTES * ESCAPE_BYTES];
    escape_controls(escaped, line);
    fprintf(stderr, "%s: %s\n", program_name, escaped);
    if (uses_syslog)
        syslog(level == LOG_ALWAYS ? LOG_NOTICE : LOG_INFO, "%s", escaped);
}
