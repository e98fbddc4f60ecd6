/* A server that this program starts, and that never outlives it. One at a time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/error.h"
#include "bench/client/bytes.h"

struct child {
    pid_t pid;
    int output;       /* its standard output and error */
    struct bytes log; /* what it has printed, with a NUL behind */
};

/* Runs the program of argv[0]'s name that lies beside this one, or else on PATH, with `input` as
 * its standard input. Returns once it has printed `ready`; the caller then owes child_stop. */
bool child_start(struct child *child, char *const argv[], const char *input, const char *ready,
                 uint64_t timeout_ns, struct error *error);
/* Fails unless it ends cleanly, and then passes on what it printed to standard error. */
bool child_stop(struct child *child, uint64_t timeout_ns, struct error *error);
