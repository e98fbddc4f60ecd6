#include "bench/program.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "config.h"

static void print_usage(const char *name, const struct program_command *commands, FILE *out)
{
    fprintf(out, "Usage: %s COMMAND [ARGUMENT...]\n       %s --version\n\n", name, name);
    for (const struct program_command *command = commands; command->name; command++)
        fprintf(out, "  %-9s %s\n", command->name, command->help);
    fprintf(out, "\n`%s COMMAND --help` lists a command's flags.\n", name);
}

/* Jansson would go on without what it had no memory for. */
static void *allocate_for_json(size_t size)
{
    return allocate(1, size);
}

enum exit_status program_run(const char *name, const struct program_command *commands, int argc,
                             char **argv)
{
    log_open(name);
    json_set_alloc_funcs(allocate_for_json, free);
    const char *word = argc > 1 ? argv[1] : "";
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
        print_usage(name, commands, stdout);
        return EXIT_DONE;
    }
    if (strcmp(word, "--version") == 0) {
        printf("%s " PACKAGE_VERSION "\n", name);
        return EXIT_DONE;
    }
    for (const struct program_command *command = commands; command->name; command++) {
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
    print_usage(name, commands, stderr);
    return EXIT_BAD_INPUT;
}
