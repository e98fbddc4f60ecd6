/* mcdos-sim: models, simulates and plans a cache, with no server running. */
#include "config.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/error.h"
#include "base/log.h"
#include "proxy-sim/commands/model.h"
#include "proxy-sim/commands/plan.h"
#include "proxy-sim/commands/run.h"
#include "proxy-sim/commands/trace.h"

static const struct command {
    const char *name;
    const char *summary;
    enum exit_status (*run)(int argc, char **argv, struct error *error);
} commands[] = {
    {"model", "predict each flow's miss ratio with an analytic model", model_command},
    {"run", "simulate the scenario on the server's own list code", simulate_command},
    {"trace", "replay a recorded trace, and give its miss-ratio curve", trace_command},
    {"plan", "choose how to divide the cache, and write its config", plan_command},
    {0},
};

static void print_help(FILE *out)
{
    fputs("Usage: mcdos-sim COMMAND FILE [FLAGS]\n\n"
          "Works out what a scenario's traffic does to its cache, with no server.\n\n"
          "Commands (each has its own --help):\n",
          out);
    for (const struct command *command = commands; command->name; command++)
        fprintf(out, "  %-13s  %s\n", command->name, command->summary);
    fputs("\nFlags:\n"
          "  -h, --help     print this and exit\n"
          "  -V, --version  print the version and exit\n",
          out);
}

static enum exit_status dispatch(int argc, char **argv, struct error *error)
{
    if (strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0) {
        print_help(stdout);
        return EXIT_DONE;
    }
    if (strcmp(argv[0], "--version") == 0 || strcmp(argv[0], "-V") == 0) {
        puts("mcdos-sim " PACKAGE_VERSION);
        return EXIT_DONE;
    }
    for (const struct command *command = commands; command->name; command++)
        if (strcmp(argv[0], command->name) == 0)
            return command->run(argc, argv, error);
    error_set(error, "unknown command %s; mcdos-sim --help lists them", argv[0]);
    return EXIT_BAD_INPUT;
}

int main(int argc, char **argv)
{
    log_open("mcdos-sim");
    if (argc < 2) {
        print_help(stderr);
        return EXIT_BAD_INPUT;
    }
    struct error error;
    enum exit_status status = dispatch(argc - 1, argv + 1, &error);
    if (status == EXIT_DONE && (fflush(stdout) != 0 || ferror(stdout))) {
        error_set(&error, "cannot write the result: %s", strerror(errno));
        status = EXIT_FAILED;
    }
    if (status != EXIT_DONE)
        log_line(LOG_ALWAYS, "%s", error.message);
    return status;
}
