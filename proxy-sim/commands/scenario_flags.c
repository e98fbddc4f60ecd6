#include "proxy-sim/commands/scenario_flags.h"

#include <getopt.h>
#include <string.h>

#include "base/name.h"
#include "base/units.h"
#include "base/utf8.h"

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

static bool parse_ranks(const char *text, struct ranks *ranks, struct error *error)
{
    struct words words;
    if (!words_split(text, ", ", RANKS_MAX, &words, error))
        return false;
    ranks->count = words.count;
    for (size_t i = 0; i < words.count; i++) {
        if (!units_parse_number(words.word[i], &ranks->ranks[i], error))
            return false;
        if (ranks->ranks[i] == 0)
            return error_set(error, "ranks start at 1");
    }
    return true;
}

/* Returns what follows the sign, or NULL if there is no key before one. */
static const char *cut_at_equals(char *text)
{
    char *sign = strchr(text, '=');
    if (!sign || sign == text)
        return NULL;
    *sign = '\0';
    return sign + 1;
}

static bool parse_set(char *text, struct scenario_flags *arguments, struct error *error)
{
    const char *value = cut_at_equals(text);
    if (!value)
        return error_set(error, "write KEY=VALUE, as in server.mode=pooled");
    if (arguments->override_count == OVERRIDES_MAX)
        return error_set(error, "give at most %d", OVERRIDES_MAX);
    arguments->overrides[arguments->override_count++] = (struct override){text, value};
    return true;
}

static bool parse_sweep(char *text, struct scenario_flags *arguments, struct error *error)
{
    /* The key and the values are printed, and go into JSON. */
    if (!utf8_is_plain(text, strlen(text)))
        return error_set(error, "\"%s\" is not plain UTF-8 text", excerpt(text).text);
    const char *values = cut_at_equals(text);
    if (!values)
        return error_set(error, "write KEY=A,B,C, as in tenant.budget=1M,2M,4M");
    if (arguments->swept)
        return error_set(error, "give it once; --set changes other keys");
    arguments->swept = text;
    return words_split(values, ",", WORDS_MAX, &arguments->values, error);
}

static bool take_path(struct scenario_flags *arguments, const char *word, struct error *error)
{
    if (arguments->path)
        return error_set(error, "give one file, not both %s and %s", arguments->path, word);
    arguments->path = word;
    return true;
}

static bool take(struct scenario_flags *arguments, int flag, struct error *error)
{
    arguments->help |= flag == 'h';
    arguments->json |= flag == 'j';
    arguments->theory |= flag == FLAG_THEORY;
    arguments->server_lfu |= flag == FLAG_SERVER_LFU;
    switch (flag) {
    case 1:
        return take_path(arguments, optarg, error);
    case 's':
        return parse_set(optarg, arguments, error) || error_prefix(error, "--set");
    case 'w':
        return parse_sweep(optarg, arguments, error) || error_prefix(error, "--sweep");
    case FLAG_RANKS:
        return parse_ranks(optarg, &arguments->ranks, error) || error_prefix(error, "--ranks");
    case FLAG_SHARE:
        return parse_share(optarg, &arguments->share, error) || error_prefix(error, "--share");
    default:
        return true;
    }
}

bool scenario_flags_parse(struct scenario_flags *arguments, unsigned optional_flags, int argc,
                          char **argv, struct error *error)
{
    static const struct option flags[] = {
        {"help", no_argument, NULL, 'h'},
        {"json", no_argument, NULL, 'j'},
        {"ranks", required_argument, NULL, FLAG_RANKS},
        {"server-lfu", no_argument, NULL, FLAG_SERVER_LFU},
        {"set", required_argument, NULL, 's'},
        {"share", required_argument, NULL, FLAG_SHARE},
        {"sweep", required_argument, NULL, 'w'},
        {"theory", no_argument, NULL, FLAG_THEORY},
        {0},
    };
    *arguments = (struct scenario_flags){0};
    /* The leading dash keeps the words in order, and reports one that is no flag as 1. */
    for (int at = optind, flag; (flag = getopt_long(argc, argv, "-:h", flags, NULL)) != -1;
         at = optind) {
        if (flag == ':')
            return error_set(error, "%s needs a value; see mcdos-sim %s --help", argv[at], argv[0]);
        if (flag == '?' || (flag >= FLAG_RANKS && !(optional_flags & (unsigned)flag)))
            return error_set(error, "unknown flag %s; see mcdos-sim %s --help", argv[at], argv[0]);
        if (!take(arguments, flag, error))
            return false;
    }
    for (int at = optind; at < argc; at++)
        if (!take_path(arguments, argv[at], error))
            return false;
    return arguments->path || arguments->help ||
           error_set(error, "name a scenario file, as in: mcdos-sim %s FILE", argv[0]);
}
