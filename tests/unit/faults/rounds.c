/*
 * Runs a tool's main once a round, until a round has no fault. That is far quicker than a process
 * for each, and the leaks of all are found at the end. A line on both streams ends each round.
 */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/faults/wrap.h"

enum {
    ARGUMENTS_MAX = 32
};

WRAP(int, main, (int argc, char **argv))
{
    if (argc >= ARGUMENTS_MAX)
        abort();
    do {
        /* getopt keeps its place, and reorders the arguments. */
        char *arguments[ARGUMENTS_MAX];
        memcpy(arguments, argv, (size_t)(argc + 1) * sizeof *argv);
        optind = 0;
        schedule_begin_round();
        const int status = real_main(argc, arguments);
        printf("\nround ended with %d\n", status);
        fflush(stdout);
        fprintf(stderr, "round ended with %d\n", status);
    } while (schedule_has_failed());
    return EXIT_SUCCESS;
}
