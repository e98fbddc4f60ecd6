/* The command lines of `trace` and `plan`, which have most of their flags in common. */
#pragma once

#include "base/parse/flags.h"
#include "patches/config/config.h"
#include "proxy-sim/trace/ttl_stream.h"

/* The values stay text, since their meaning depends on other flags. NULL: left out. */
struct trace_flags {
    const char *path;
    bool json, all_reads;
    const char *format, *columns, *size, *capacity, *charge, *policy, *config, *warmup;
    bool curve;                                                  /* only `trace` */
    const char *mode, *grace, *sample, *threads;                 /* only `trace` */
    const char *cost, *loss, *memory, *newcomer, *output, *rate; /* only `plan` */
};

#define WARMUP_HELP \
    "  --warmup AMOUNT    replay but do not count the start, as in 100000, 25% or 5m\n"

extern const struct flag trace_flag_table[];
extern const struct flag plan_flag_table[];

/* argv[0] is the command's name, and `table` one of the two above. The result points into argv. */
enum flags_status trace_flags_read(struct trace_flags *flags, const struct flag *table, int argc,
                                   char **argv, struct error *error);

/* Parses the flags that say how to read the trace, and --charge. */
bool trace_flags_options(const struct trace_flags *flags, struct trace_options *options,
                         enum charge_unit *charge, struct error *error);
/* Leaves `*warmup` alone if there is no --warmup. */
bool trace_flags_warmup(const struct trace_flags *flags, struct warmup *warmup,
                        struct error *error);
/* A size, or under charge = count a number. The error does not name the flag. */
bool trace_flags_amount(const char *text, enum charge_unit charge, uint64_t *amount,
                        struct error *error);
