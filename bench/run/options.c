#include "bench/run/options.h"

#include "bench/client/codec.h"

#define AT(member) offsetof(struct run_options, member)

/* clang-format off */
const struct flag run_flags[] = {
    {0, NULL, {"attach", FIELD_SWITCH, AT(attach),
        .help = "use a running server, at the file's addresses"}},
    {'s', "HOST:PORT", {"server", FIELD_TEXT, AT(server),
        .help = "with --attach: where the file names no listen"}},
    {0, "DURATION", {"timeout", FIELD_DURATION, AT(timeout_ns), .preset = "30s", .min = 1e6,
        .max = 1e15, .help = "give up on a silent server"}},
    {0, NULL, {"json", FIELD_SWITCH, AT(json),
        .help = "print JSON in place of the table"}},
    {0, "TRACE", {"trace", FIELD_TEXT, AT(trace),
        .help = "replay this file, or - for a pipe, in place of the flows"}},
    {0, "NAME", {"format", FIELD_CHOICE, AT(format), .choices = trace_format_names,
        .help = "the trace's, as for mcdos-sim trace; binary keys need it"}},
    {0, "LIST", {"columns", FIELD_TEXT, AT(columns),
        .help = "a CSV's columns, as in key=lbn,size=4"}},
    {0, "SIZE", {"size", FIELD_SIZE, AT(size), .min = 1, .max = CODEC_VALUE_MAX,
        .help = "every object's size, for a trace that has none"}},
    {0, NULL, {"all-reads", FIELD_SWITCH, AT(all_reads),
        .help = "take every request of the trace for a read"}},
    {0, "N", {"warmup", FIELD_NUMBER, AT(warmup),
        .help = "measure after this many requests of the trace"}},
    {0},
};
/* clang-format on */

bool run_options_finish(struct run_options *options, struct error *error)
{
    if (!options->path)
        return error_set(error, "name a scenario, as in: mcdos-bench run FILE");
    if (!options->trace && (options->format != TRACE_DETECT || options->columns || options->size ||
                            options->all_reads || options->warmup))
        return error_set(error,
                         "--format, --columns, --size, --all-reads and --warmup need --trace");
    if (!options->server)
        return true;
    if (!options->attach)
        return error_set(error, "--server needs --attach; without it this starts its own server");
    return address_parse(options->server, ADDRESS_NEEDS_PORT, &options->address, error) ||
           error_prefix(error, "--server");
}
