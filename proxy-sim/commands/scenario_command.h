/* What `model` and `run` have in common: they read flags and a scenario, apply --set and --sweep,
 * and print a table or JSON. */
#pragma once

#include "proxy-sim/commands/json.h"
#include "proxy-sim/commands/scenario_flags.h"

/* Where a command writes its result for one scenario, both as text and as JSON. */
struct answer {
    FILE *table;
    json_t *json; /* an object to add to, with `flows.NAME.miss_ratio` and `miss_ratio` at least */
};

struct scenario_command {
    const char *help;
    const char *const *excluded_flags; /* those it does not take, ended by NULL; or NULL */
    /* Refuses a scenario that the command cannot answer. May be NULL. */
    bool (*check)(const struct scenario *scenario, struct error *error);
    bool (*answer)(const struct scenario *scenario, const struct scenario_flags *flags,
                   struct answer *answer, struct error *error);
};

/* argv[0] is the command's name. If any point of a sweep fails, it prints nothing and sets the
 * error. */
enum exit_status scenario_command_run(const struct scenario_command *command, int argc, char **argv,
                                      struct error *error);
