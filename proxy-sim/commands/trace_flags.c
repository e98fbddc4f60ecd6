#include "proxy-sim/commands/trace_flags.h"

#include <string.h>

#include "base/name.h"
#include "base/units.h"

#define AT(member) offsetof(struct flag_texts, member)

static const struct flag {
    const char *name;
    size_t offset;
    bool is_switch, is_common;
} flags[] = {
    {"help", AT(help), true, true},           {"json", AT(json), true, true},
    {"all-reads", AT(all_reads), true, true}, {"format", AT(format), false, true},
    {"columns", AT(columns), false, true},    {"size", AT(size), false, true},
    {"capacity", AT(capacity), false, true},  {"charge", AT(charge), false, true},
    {"policy", AT(policy), false, true},      {"curve", AT(curve), true, false},
    {"mode", AT(mode), false, false},         {"config", AT(config), false, false},
    {"cost", AT(cost), false, false},         {"loss", AT(loss), false, false},
    {"newcomer", AT(newcomer), false, false}, {"output", AT(output), false, false},
    {"rate", AT(rate), false, false},
};

enum {
    FLAG_COUNT = sizeof flags / sizeof flags[0],
    FIRST_FLAG = 256, /* above all that getopt has a meaning for */
    NO_FLAG = 1,
};

static void list_options(struct option *options, const char *const *own)
{
    for (int i = 0; i < FLAG_COUNT; i++) {
        bool is_taken = flags[i].is_common;
        for (const char *const *name = own; *name; name++)
            is_taken |= strcmp(*name, flags[i].name) == 0;
        if (is_taken)
            *options++ = (struct option){flags[i].name, !flags[i].is_switch, NULL, FIRST_FLAG + i};
    }
}

static bool take_path(struct flag_texts *texts, const char *word, struct error *error)
{
    if (texts->path)
        return error_set(error, "give one file, not both %s and %s", texts->path, word);
    texts->path = word;
    return true;
}

static bool take_flag(struct flag_texts *texts, const struct flag *flag, struct error *error)
{
    const char **text = (const char **)((char *)texts + flag->offset);
    if (*text && !flag->is_switch)
        return error_set(error, "give --%s once", flag->name);
    *text = flag->is_switch ? "" : optarg;
    return true;
}

bool trace_flags_read(struct flag_texts *texts, const char *const *own, int argc, char **argv,
                      struct error *error)
{
    struct option options[FLAG_COUNT + 1] = {0};
    list_options(options, own);
    *texts = (struct flag_texts){0};
    for (int at = optind, flag; (flag = getopt_long(argc, argv, "-:h", options, NULL)) != -1;
         at = optind) {
        if (flag == ':')
            return error_set(error, "%s needs a value; see mcdos-sim %s --help", argv[at], argv[0]);
        if (flag == '?')
            return error_set(error, "unknown flag %s; see mcdos-sim %s --help", argv[at], argv[0]);
        if (flag == NO_FLAG ? !take_path(texts, optarg, error)
                            : !take_flag(texts, &flags[flag == 'h' ? 0 : flag - FIRST_FLAG], error))
            return false;
    }
    for (int at = optind; at < argc; at++)
        if (!take_path(texts, argv[at], error))
            return false;
    return texts->path || texts->help ||
           error_set(error, "name a file, as in: mcdos-sim %s FILE", argv[0]);
}

bool trace_flags_options(const struct flag_texts *texts, struct trace_options *options,
                         enum charge_unit *charge, struct error *error)
{
    const char *const charges[] = {config_charge_name(CHARGE_FOOTPRINT),
                                   config_charge_name(CHARGE_VALUE),
                                   config_charge_name(CHARGE_COUNT), NULL};
    unsigned format = TRACE_DETECT;
    unsigned unit = CHARGE_VALUE;
    uint64_t size = 0;
    if (texts->format && !name_choose(texts->format, trace_format_names, &format, error))
        return error_prefix(error, "--format");
    if (texts->charge && !name_choose(texts->charge, charges, &unit, error))
        return error_prefix(error, "--charge");
    if (texts->size && !units_parse_size(texts->size, &size, error))
        return error_prefix(error, "--size");
    if (texts->size && (size == 0 || size > GIB))
        return error_set(error, "--size: it must be from 1 to 1G");
    *options = (struct trace_options){format, texts->columns, (uint32_t)size, texts->all_reads};
    *charge = unit;
    return true;
}

bool trace_flags_amount(const char *text, enum charge_unit charge, uint64_t *amount,
                        struct error *error)
{
    if (charge == CHARGE_COUNT && !units_parse_number(text, amount, error))
        return error_prefix(error, "under charge = count it is a number of objects");
    if (charge != CHARGE_COUNT && !units_parse_size(text, amount, error))
        return false;
    return (*amount > 0 && *amount <= SETTINGS_MEMORY_MAX) ||
           error_set(error, "%s is not from 1 to %s", excerpt(text).text,
                     units_size(SETTINGS_MEMORY_MAX).text);
}
