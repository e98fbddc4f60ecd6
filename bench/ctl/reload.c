/* `mcdos-ctl reload`. */
#include <errno.h>
#include <limits.h>
#include <signal.h>

#include "base/clock.h"
#include "base/log.h"
#include "bench/ctl/commands.h"
#include "bench/ctl/run.h"
#include "bench/output.h"

struct reload_options {
    struct remote_options remote;
    uint64_t pid; /* 0: none */
};

static const char usage[] =
    "Usage: mcdos-ctl reload [FLAGS]\n\n"
    "Has the server read its config, passwords and certificates again, and waits. If the\n"
    "server refuses, this prints the cause and fails, and nothing has changed.\n";

/* clang-format off */
static const struct flag flags[] = {
    {0, "PID", {"pid", FIELD_NUMBER, offsetof(struct reload_options, pid), .min = 1, .max = INT_MAX,
        .help = "if --admin cannot be reached, send this process SIGHUP"}},
    ADMIN_FLAGS,
    {0},
};
/* clang-format on */

/* `error` comes with the reason why the admin listener is of no use. */
static bool send_signal(pid_t pid, struct error *error)
{
    log_line(LOG_ALWAYS, "%s", error->message);
    if (kill(pid, SIGHUP) != 0)
        return error_set(error, "cannot send SIGHUP to process %d: %s", pid, strerror(errno));
    log_line(LOG_ALWAYS, "sent SIGHUP to process %d; the outcome is in the server's log", pid);
    return true;
}

static bool reload(const struct reload_options *options, struct remote *remote, struct error *error)
{
    if (!remote_connect(remote, error))
        return options->pid != 0 && send_signal((pid_t)options->pid, error);
    struct span line;
    const uint64_t asked_ns = clock_now_ns();
    remote_write(remote, "reload\r\n");
    if (!remote_read_line(remote, &line, error)) {
        /* A reload that moves the admin listener closes its connections without an answer. */
        if (options->pid != 0 && clock_now_ns() - asked_ns < remote->timeout_ns / 2)
            return send_signal((pid_t)options->pid, error);
        return error_prefix(error, "the outcome is only in the server's log");
    }
    if (!span_equals(line, SPAN("OK"))) {
        remote_refused(remote, line, error);
        return error_prefix(error, "not reloaded");
    }
    puts("reloaded");
    return output_flush(stdout, "standard output", error);
}

static enum exit_status run(void *options, struct remote *remote, struct error *error)
{
    return reload(options, remote, error) ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status ctl_reload(int argc, char **argv, struct error *error)
{
    static const struct ctl_command command = {usage, flags, NULL, run};
    return ctl_run(&command, &(struct reload_options){0}, argc, argv, error);
}
