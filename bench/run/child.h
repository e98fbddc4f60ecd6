/* A server that this program starts, and that never outlives it. */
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
    struct buffer log; /* what it has printed, with a NUL behind */
};

/* Runs argv[0], with `input` as its standard input. A name with no slash is looked for beside this
 * program, and then on PATH. Returns once it has printed `ready`, or at once if that is NULL; the
 * caller then owes child_stop. */
bool child_start(struct child *child, char *const argv[], const char *input, const char *ready,
                 uint64_t timeout_ns, struct error *error);
/* Waits for that long, unless it prints or ends sooner. */
bool child_has_ended(struct child *child, uint64_t wait_ns);
/* Fails unless it ends cleanly, and then passes on what it printed to standard error. */
bool child_stop(struct child *child, uint64_t timeout_ns, struct error *error);
/* child_stop after work that may have failed. Then `error` is kept, and a bad end only logged. */
bool child_finish(struct child *child, uint64_t timeout_ns, bool ok, struct error *error);
