/* The command line of the commands that take a scenario. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"
#include "base/parse/flags.h"
#include "base/parse/words.h"
#include "proxy-sim/model/solver/share_rule.h"
#include "proxy-sim/workload/override.h"
#include "proxy-sim/workload/ranks.h"

enum {
    OVERRIDES_MAX = 64,
};

#define SCENARIO_FLAGS_HELP                                                                   \
    "  --set KEY=VALUE    change the file for this run; KEY is as in server.mode, "           \
    "flow.web.zipf,\n"                                                                        \
    "                     tenant.budget (every tenant), or loss (wherever the file has it)\n" \
    "  --sweep KEY=A,B,C  answer once for each value\n"                                       \
    "  --json             print one JSON object in place of the table\n"                      \
    "  -h, --help         print this and exit\n"

struct scenario_flags {
    const char *path;
    bool json, theory, server_lfu;
    enum share_rule share;
    struct ranks ranks;
    struct override overrides[OVERRIDES_MAX + 1]; /* --set, and one more for --sweep */
    size_t override_count;
    const char *swept;   /* the KEY of --sweep, or NULL */
    struct words values; /* and its values */
};

/* argv[0] is the command's name, and `excluded` names the flags that it does not take, as in
 * struct getopt_command. The result points into argv, whose words it may cut up. */
enum flags_status scenario_flags_parse(struct scenario_flags *flags, const char *const *excluded,
                                       int argc, char **argv, struct error *error);
