/* The flags that `trace` and `plan` have in common, and how either reads its command line. */
#pragma once

#include <getopt.h>

#include "patches/config/config.h"
#include "proxy-sim/trace/formats/reader.h"

/* Each is NULL if it was left out, and "" for a switch that was given. */
struct flag_texts {
    const char *path, *help, *json;
    const char *format, *columns, *size, *all_reads, *capacity, *charge, *policy;
    const char *mode, *config, *curve;                  /* of `trace` alone */
    const char *cost, *loss, *newcomer, *output, *rate; /* of `plan` alone */
};

/* argv[0] is the command's name. `own` names its flags beyond the common ones, and ends in NULL. */
bool trace_flags_read(struct flag_texts *texts, const char *const *own, int argc, char **argv,
                      struct error *error);

bool trace_flags_options(const struct flag_texts *texts, struct trace_options *options,
                         enum charge_unit *charge, struct error *error);
/* A size, or under charge = count a number. The error does not name the flag. */
bool trace_flags_amount(const char *text, enum charge_unit charge, uint64_t *amount,
                        struct error *error);
