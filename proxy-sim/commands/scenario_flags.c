#include "proxy-sim/commands/scenario_flags.h"

#include <string.h>

#include "base/name.h"
#include "base/units.h"
#include "base/utf8.h"

static bool parse_share(const char *text, void *member, struct error *error)
{
    static const char *const names[] = {
        [SHARE_EXPECTED] = "expected",
        [SHARE_MEAN_HOLDERS] = "mean-holders",
        [SHARE_PROPORTIONAL] = "proportional",
        NULL,
    };
    return name_choose(text, names, member, error);
}

static bool parse_ranks(const char *text, void *member, struct error *error)
{
    struct ranks *ranks = member;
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

/* Ends the key of KEY=VALUE in place, in argv, and returns the value. NULL if there is no key. */
static const char *cut_at_equals(const char *text)
{
    char *sign = strchr(text, '=');
    if (!sign || sign == text)
        return NULL;
    *sign = '\0';
    return sign + 1;
}

static bool parse_set(const char *text, void *target, struct error *error)
{
    struct scenario_flags *flags = target;
    const char *value = cut_at_equals(text);
    if (!value)
        return error_set(error, "write KEY=VALUE, as in server.mode=pooled");
    if (flags->override_count == OVERRIDES_MAX)
        return error_set(error, "give at most %d", OVERRIDES_MAX);
    flags->overrides[flags->override_count++] = (struct override){text, value};
    return true;
}

static bool parse_sweep(const char *text, void *target, struct error *error)
{
    struct scenario_flags *flags = target;
    /* The key and the values are printed, and go into JSON. */
    if (!utf8_is_plain(text, strlen(text)))
        return error_set(error, "\"%s\" is not plain UTF-8 text", excerpt(text).text);
    const char *values = cut_at_equals(text);
    if (!values)
        return error_set(error, "write KEY=A,B,C, as in tenant.budget=1M,2M,4M");
    if (flags->swept)
        return error_set(error, "give it once; --set changes other keys");
    flags->swept = text;
    return words_split(values, ",", WORDS_MAX, &flags->values, error);
}

#define AT(member) offsetof(struct scenario_flags, member)

/* --set and --sweep each write several members, so they get the whole struct. */
static const struct flag table[] = {
    {0, NULL, {"json", FIELD_SWITCH, .offset = AT(json)}},
    {0, NULL, {"server-lfu", FIELD_SWITCH, .offset = AT(server_lfu)}},
    {0, NULL, {"theory", FIELD_SWITCH, .offset = AT(theory)}},
    {0, "LIST", {"ranks", FIELD_CUSTOM, AT(ranks), .parse = parse_ranks}},
    {0, "RULE", {"share", FIELD_CUSTOM, AT(share), .parse = parse_share}},
    {0, "KEY=VALUE", {"set", FIELD_CUSTOM, 0, .parse = parse_set}},
    {0, "KEY=A,B,C", {"sweep", FIELD_CUSTOM, 0, .parse = parse_sweep}},
    {0},
};

enum flags_status scenario_flags_parse(struct scenario_flags *flags, const char *const *excluded,
                                       int argc, char **argv, struct error *error)
{
    const struct getopt_command command = {"mcdos-sim", table, .excluded = excluded};
    *flags = (struct scenario_flags){0};
    const enum flags_status status =
        flags_read_getopt(&command, argc, argv, flags, &flags->path, error);
    if (status != FLAGS_OK || flags->path)
        return status;
    error_set(error, "name a scenario file, as in: mcdos-sim %s FILE", argv[0]);
    return FLAGS_ERROR;
}
