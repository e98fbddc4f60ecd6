/* The `main` of a program that is a table of commands. */
#pragma once

#include "base/error.h"

struct program_command {
    const char *name; /* NULL ends a table */
    /* argv[0] is the command's name. A status other than EXIT_DONE comes with its cause. */
    enum exit_status (*run)(int argc, char **argv, struct error *error);
    const char *help;
};

/* Answers --help and --version, or runs the command in argv[1] and logs its failure. */
enum exit_status program_run(const char *name, const struct program_command *commands, int argc,
                             char **argv);
