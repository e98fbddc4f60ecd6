#include "proxy-sim/commands/trace.h"

#include <stdlib.h>
#include <string.h>

#include "base/name.h"
#include "base/words.h"
#include "proxy-sim/commands/trace_flags.h"
#include "proxy-sim/commands/trace_report.h"

static const char HELP[] =
    "Usage: mcdos-sim trace FILE [FLAG...]\n"
    "\n"
    "Replays a trace on the server's own lists. FILE may be compressed with zstd, and - is\n"
    "standard input. With no --capacity or --config, it gives what --curve does.\n"
    "\n"
    "  --capacity LIST    the sizes of cache to try, as in 128M,256M,1G\n"
    "  --policy LIST      one or more; lru unless given. The policies are:\n"
    "                    " POLICY_WORDS "\n"
    "  --charge UNIT      what a capacity counts: value bytes (the default), the footprint\n"
    "                     in memory, or the count of objects\n"
    "  --mode MODE        pooled (the default): all clients use one list. shared or\n"
    "                     partitioned: each is a tenant, with an equal budget\n"
    "  --config FILE      in place of those four, a server's file with a tenant for each client\n"
    "  --curve            also give LRU's misses at every capacity, and fit a Zipf "
    "law\n" TRACE_OPTIONS_HELP "  --json             print one JSON object in place of the table\n"
    "  -h, --help         print this and exit\n";

static bool parse_capacities(const char *text, struct study_request *request, struct error *error)
{
    struct words words;
    if (!words_split(text, ",", STUDY_CAPACITIES_MAX, &words, error))
        return false;
    request->capacity_count = words.count;
    for (size_t i = 0; i < words.count; i++) {
        const char *word = words.word[i] + strspn(words.word[i], " ");
        if (!trace_flags_amount(word, request->charge, &request->capacities[i], error))
            return false;
    }
    return true;
}

static bool parse_policies(const char *text, struct study_request *request, struct error *error)
{
    struct words words;
    if (!words_split(text, ", ", STUDY_POLICIES_MAX, &words, error))
        return false;
    request->policy_count = words.count;
    for (size_t i = 0; i < words.count; i++) {
        unsigned policy = 0;
        if (!name_choose(words.word[i], policy_names, &policy, error))
            return false;
        request->policies[i] = policy;
    }
    return true;
}

static bool parse(const struct flag_texts *texts, struct study_request *request,
                  struct error *error)
{
    *request = (struct study_request){
        .path = texts->path,
        .config = texts->config,
        .wants_curve = texts->curve || (!texts->capacity && !texts->config),
    };
    if (texts->config && (texts->capacity || texts->policy || texts->charge || texts->mode))
        return error_set(error, "--config takes the place of --capacity, --policy, --charge and "
                                "--mode; leave those out");
    if (!trace_flags_options(texts, &request->options, &request->charge, error))
        return false;
    if (texts->capacity && !parse_capacities(texts->capacity, request, error))
        return error_prefix(error, "--capacity");
    if (!parse_policies(texts->policy ? texts->policy : "lru", request, error))
        return error_prefix(error, "--policy");
    unsigned mode = MODE_POOLED;
    if (texts->mode && !name_choose(texts->mode, config_mode_names, &mode, error))
        return error_prefix(error, "--mode");
    request->mode = mode;
    const bool is_curve_enough =
        mode == MODE_POOLED && request->policy_count == 1 && request->policies[0] == POLICY_LRU;
    return texts->capacity || is_curve_enough ||
           error_set(error, "the curve is for one lru list; this needs a --capacity");
}

static bool print(const struct study *study, bool as_json, struct error *error)
{
    if (!as_json) {
        trace_report_print(study, stdout);
        return true;
    }
    json_t *root = trace_report_json(study);
    const bool is_printed = json_print(root, stdout, error);
    json_decref(root);
    return is_printed;
}

enum exit_status trace_command(int argc, char **argv, struct error *error)
{
    static const char *const own[] = {"mode", "config", "curve", NULL};
    struct flag_texts texts;
    if (!trace_flags_read(&texts, own, argc, argv, error))
        return EXIT_BAD_INPUT;
    if (texts.help) {
        fputs(HELP, stdout);
        return EXIT_DONE;
    }
    struct study_request request;
    if (!parse(&texts, &request, error))
        return EXIT_BAD_INPUT;
    struct study *study = calloc(1, sizeof *study);
    if (!study) {
        error_set(error, "out of memory");
        return EXIT_FAILED;
    }
    enum exit_status status = study_conduct(study, &request, error);
    if (status == EXIT_DONE && !print(study, texts.json, error))
        status = EXIT_FAILED;
    study_free(study);
    free(study);
    return status;
}
