#include "proxy-sim/commands/trace_flags.h"

#include <string.h>

#include "base/name.h"
#include "base/units.h"

static bool keep_text(const char *text, void *member, struct error *error)
{
    (void)error;
    *(const char **)member = text;
    return true;
}

#define AT(name, member) .field.key = (name), .field.offset = offsetof(struct trace_flags, member)
#define SWITCH(name, member) AT(name, member), .field.type = FIELD_SWITCH
#define TEXT(name, member) \
    AT(name, member), .argument = "VALUE", .field.type = FIELD_CUSTOM, .field.parse = keep_text

const struct flag trace_flag_table[] = {
    {SWITCH("json", json)},     {SWITCH("all-reads", all_reads)},
    {TEXT("format", format)},   {TEXT("columns", columns)},
    {TEXT("size", size)},       {TEXT("capacity", capacity)},
    {TEXT("charge", charge)},   {TEXT("policy", policy)},
    {SWITCH("curve", curve)},   {TEXT("mode", mode)},
    {TEXT("config", config)},   {TEXT("grace", grace)},
    {TEXT("warmup", warmup)},   {TEXT("sample", sample)},
    {TEXT("threads", threads)}, {0},
};

const struct flag plan_flag_table[] = {
    {SWITCH("json", json)},
    {SWITCH("all-reads", all_reads)},
    {TEXT("format", format)},
    {TEXT("columns", columns)},
    {TEXT("size", size)},
    {TEXT("capacity", capacity)},
    {TEXT("charge", charge)},
    {TEXT("policy", policy)},
    {TEXT("cost", cost)},
    {TEXT("loss", loss)},
    {TEXT("newcomer", newcomer)},
    {TEXT("output", output)},
    {TEXT("rate", rate)},
    {TEXT("config", config)},
    {TEXT("memory", memory)},
    {TEXT("warmup", warmup)},
    {0},
};

enum flags_status trace_flags_read(struct trace_flags *flags, const struct flag *table, int argc,
                                   char **argv, struct error *error)
{
    const struct getopt_command command = {"mcdos-sim", table, .refuses_repeats = true};
    *flags = (struct trace_flags){0};
    const enum flags_status status =
        flags_read_getopt(&command, argc, argv, flags, &flags->path, error);
    if (status != FLAGS_OK || flags->path)
        return status;
    error_set(error, "name a file, as in: mcdos-sim %s FILE", argv[0]);
    return FLAGS_ERROR;
}

bool trace_flags_options(const struct trace_flags *flags, struct trace_options *options,
                         enum charge_unit *charge, struct error *error)
{
    const char *const charges[] = {config_charge_name(CHARGE_FOOTPRINT),
                                   config_charge_name(CHARGE_VALUE),
                                   config_charge_name(CHARGE_COUNT), NULL};
    unsigned format = TRACE_DETECT;
    unsigned unit = CHARGE_VALUE;
    uint64_t size = 0;
    if (flags->format && !name_choose(flags->format, trace_format_names, &format, error))
        return error_prefix(error, "--format");
    if (flags->charge && !name_choose(flags->charge, charges, &unit, error))
        return error_prefix(error, "--charge");
    if (flags->size && !units_parse_size(flags->size, &size, error))
        return error_prefix(error, "--size");
    if (flags->size && (size == 0 || size > GIB))
        return error_set(error, "--size: it must be from 1 to 1G");
    *options = (struct trace_options){format, flags->columns, (uint32_t)size, flags->all_reads, 1};
    *charge = unit;
    return true;
}

bool trace_flags_warmup(const struct trace_flags *flags, struct warmup *warmup, struct error *error)
{
    if (!flags->warmup)
        return true;
    *warmup = (struct warmup){0};
    /* 5M would be five minutes, and may be meant as five million. */
    const bool is_read = strchr(flags->warmup, '%')
                             ? units_parse_percent(flags->warmup, &warmup->percent, error)
                             : units_parse_number(flags->warmup, &warmup->requests, error) ||
                                   (!strchr(flags->warmup, 'M') &&
                                    units_parse_duration(flags->warmup, &warmup->ns, error));
    return is_read ||
           error_set(error,
                     "--warmup: \"%s\" is not a number of requests, a share of them or a duration, "
                     "such as 100000, 25%% or 5m",
                     excerpt(flags->warmup).text);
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
