/* mcdos-bench: traffic over sockets, against mcdos or any memcached. */
#include "config.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "bench/commands.h"

static const struct command {
    const char *name;
    enum exit_status (*run)(int argc, char **argv, struct error *error);
    const char *help;
} commands[] = {
    {"run", run_command, "replay a scenario or a trace, and measure its miss ratios"},
    {"load", load_command, "measure throughput and latency under a mix of sets and gets"},
    {"overhead", overhead_command, "compare what a set costs with sharing, and in memcached"},
    {0},
};

static void print_usage(FILE *out)
{
    fputs("Usage: mcdos-bench COMMAND [ARGUMENT...]\n       mcdos-bench --version\n\n", out);
    for (const struct command *command = commands; command->name; command++)
        fprintf(out, "  %-9s %s\n", command->name, command->help);
    fputs("\n`mcdos-bench COMMAND --help` lists a command's flags.\n", out);
}

/* Jansson would go on without what it had no memory for. */
static void *allocate_for_json(size_t size)
{
    return allocate(1, size);
}

int main(int argc, char **argv)
{
    log_open("mcdos-bench");
    json_set_alloc_funcs(allocate_for_json, free);
    const char *word = argc > 1 ? argv[1] : "";
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
        print_usage(stdout);
        return EXIT_DONE;
    }
    if (strcmp(word, "--version") == 0) {
        puts("mcdos-bench " PACKAGE_VERSION);
        return EXIT_DONE;
    }
    for (const struct command *command = commands; command->name; command++) {
        if (strcmp(word, command->name) != 0)
            continue;
        struct error error;
        enum exit_status status = command->run(argc - 1, argv + 1, &error);
        if (status != EXIT_DONE)
            log_line(LOG_ALWAYS, "%s", error.message);
        return status;
    }
    if (argc > 1)
        log_line(LOG_ALWAYS, "there is no command '%s'", word);
    print_usage(stderr);
    return EXIT_BAD_INPUT;
}
