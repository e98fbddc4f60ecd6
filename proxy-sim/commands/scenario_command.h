/* What the commands that take a scenario have in common: flags, changes, sweeps and printing. */
#pragma once

#include "proxy-sim/commands/json.h"
#include "proxy-sim/commands/scenario_flags.h"

/* One scenario's, in both forms. */
struct answer {
    FILE *table;
    json_t *json; /* an object to add to, with `flows.NAME.miss_ratio` and `miss_ratio` at least */
};

struct scenario_command {
    const char *help;
    unsigned optional_flags;
    /* Refuses a scenario that the command cannot answer. May be NULL. */
    bool (*check)(const struct scenario *scenario, struct error *error);
    bool (*answer)(const struct scenario *scenario, const struct scenario_flags *flags,
                   struct answer *answer, struct error *error);
};

/* argv[0] is the command's name. Prints nothing unless every answer is whole, and otherwise sets
 * the error. */
enum exit_status scenario_command_run(const struct scenario_command *command, int argc, char **argv,
                                      struct error *error);
