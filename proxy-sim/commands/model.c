#include "proxy-sim/commands/model.h"

#include <getopt.h>
#include <stdio.h>

#include "base/name.h"
#include "base/units.h"
#include "proxy-sim/commands/model_report.h"
#include "proxy-sim/workload/words.h"

static const char HELP[] =
    "Usage: mcdos-sim model FILE [--json] [--share RULE] [--ranks LIST]\n"
    "\n"
    "Predicts each flow's miss ratio, and what the same budget gives without sharing.\n"
    "\n"
    "  --json        print one JSON object in place of the table\n"
    "  --share RULE  how the model splits an object's length among its holders:\n"
    "                expected (the default), mean-holders or proportional\n"
    "  --ranks LIST  also give the chance of a list hit at these ranks, as in 1,10,100\n"
    "  -h, --help    print this and exit\n";

struct arguments {
    const char *path;
    bool json, help;
    struct prediction_options options;
};

static bool parse_share(const char *text, enum share_rule *rule, struct error *error)
{
    static const char *const names[] = {
        [SHARE_EXPECTED] = "expected",
        [SHARE_MEAN_HOLDERS] = "mean-holders",
        [SHARE_PROPORTIONAL] = "proportional",
        NULL,
    };
    unsigned index = 0;
    if (!name_choose(text, names, &index, error))
        return false;
    *rule = (enum share_rule)index;
    return true;
}

static bool parse_ranks(const char *text, struct prediction_options *options, struct error *error)
{
    struct words words;
    if (!words_split(text, ", ", RANKS_MAX, &words, error))
        return false;
    options->ranks.count = words.count;
    for (size_t i = 0; i < words.count; i++) {
        if (!units_parse_number(words.word[i], &options->ranks.ranks[i], error))
            return false;
        if (options->ranks.ranks[i] == 0)
            return error_set(error, "ranks start at 1");
    }
    return true;
}

static bool take(struct arguments *arguments, int flag, const char *word, struct error *error)
{
    switch (flag) {
    case 1:
        if (arguments->path)
            return error_set(error, "give one file, not both %s and %s", arguments->path, word);
        arguments->path = word;
        return true;
    case 'h':
        arguments->help = true;
        return true;
    case 'j':
        arguments->json = true;
        return true;
    case 'r':
        return parse_ranks(optarg, &arguments->options, error) || error_prefix(error, "--ranks");
    case 's':
        return parse_share(optarg, &arguments->options.share, error) ||
               error_prefix(error, "--share");
    case ':':
        return error_set(error, "%s needs a value; see mcdos-sim model --help", word);
    default:
        return error_set(error, "unknown flag %s; see mcdos-sim model --help", word);
    }
}

static bool parse_arguments(struct arguments *arguments, int argc, char **argv, struct error *error)
{
    static const struct option flags[] = {
        {"help", no_argument, NULL, 'h'},
        {"json", no_argument, NULL, 'j'},
        {"ranks", required_argument, NULL, 'r'},
        {"share", required_argument, NULL, 's'},
        {0},
    };
    /* The leading dash keeps the words in order, and reports one that is no flag as 1. */
    for (int at = optind, flag; (flag = getopt_long(argc, argv, "-:h", flags, NULL)) != -1;
         at = optind)
        if (!take(arguments, flag, argv[at], error))
            return false;
    for (int at = optind; at < argc; at++)
        if (!take(arguments, 1, argv[at], error))
            return false;
    return arguments->path || arguments->help ||
           error_set(error, "name a scenario file, as in: mcdos-sim model FILE");
}

static bool predict(const struct scenario *scenario, const struct arguments *arguments,
                    struct error *error)
{
    struct prediction prediction;
    if (!prediction_make(&prediction, scenario, &arguments->options, error))
        return false;
    struct model_report report = {scenario, &arguments->options, &prediction};
    bool printed = true;
    if (arguments->json)
        printed = model_report_json(&report, stdout);
    else
        model_report_table(&report, stdout);
    prediction_free(&prediction);
    return printed || error_set(error, "cannot write the result");
}

enum exit_status model_command(int argc, char **argv, struct error *error)
{
    struct arguments arguments = {0};
    if (!parse_arguments(&arguments, argc, argv, error))
        return EXIT_BAD_INPUT;
    if (arguments.help) {
        fputs(HELP, stdout);
        return EXIT_DONE;
    }
    struct scenario scenario;
    if (!scenario_load(&scenario, arguments.path, error))
        return EXIT_BAD_INPUT;
    bool done = predict(&scenario, &arguments, error);
    scenario_free(&scenario);
    return done ? EXIT_DONE : EXIT_FAILED;
}
