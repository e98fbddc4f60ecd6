/* A server process that this program starts, and that never outlives it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/buffer.h"
#include "base/error.h"

enum {
    CHILDREN_MAX = 128 /* at once */
};

struct child {
    pid_t pid;
    int output;        /* its standard output and error */
    struct buffer log; /* what it has printed, NUL-terminated */
};

/* Runs argv[0], with `input` as its standard input. A name with no slash is looked for beside this
 * program, and then on PATH. Returns once it has printed `ready`, or at once if that is NULL; the
 * caller must then call child_stop. */
bool child_start(struct child *child, char *const argv[], const char *input, const char *ready,
                 uint64_t timeout_ns, struct error *error);
/* First waits up to `wait_ns` for the child to print or exit. */
bool child_has_ended(struct child *child, uint64_t wait_ns);
/* Sends SIGTERM and waits. Unless the child exits cleanly, prints its output and fails. */
bool child_stop(struct child *child, uint64_t timeout_ns, struct error *error);
/* child_stop, after work whose outcome is `ok`. If that work failed, `error` keeps its cause, and
 * an unclean exit is only logged. */
bool child_finish(struct child *child, uint64_t timeout_ns, bool ok, struct error *error);
