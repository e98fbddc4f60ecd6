/* The server's command line. One table drives the parser, the help and `stats settings`. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"
#include "memcached/options/settings.h"

struct stat_sink;

struct options {
    struct settings settings; /* the flags over their defaults */
    char *config;             /* --config, or NULL */
    bool check;
    bool help;
    bool version;
    bool given[UCHAR_MAX + 1]; /* by a flag's letter: given['m'] */
};

/* With an argc of 0 it gives the defaults. On success the caller owes options_free; a failure
 * leaves nothing to free. It uses getopt, so one thread at a time. */
bool options_parse(struct options *options, int argc, char *const *argv, struct error *error);
void options_free(struct options *options);

/* All of `mcdos --help`. */
void options_print_help(FILE *out);
/* `stats settings`, under memcached's names. */
void options_report(const struct settings *settings, struct stat_sink *sink);

/* On success the caller owes options_free_settings. */
bool options_copy_settings(struct settings *to, const struct settings *from, struct error *error);
void options_free_settings(struct settings *settings);
