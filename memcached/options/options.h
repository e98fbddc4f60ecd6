/* The server's command line. One table drives the parser, the help and `stats settings`. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "base/buffer.h"
#include "base/error.h"
#include "memcached/options/settings.h"

enum {
    FLAGS_MAX = 128
};

struct flag;
struct stat_sink;

struct options {
    struct settings settings; /* the flags over their defaults */
    char *config;             /* --config, unless that was a file of flags; or NULL */
    char *policy;             /* -o policy, or NULL. The config checks it, as it does the next */
    char *grace;
    bool compress;
    bool dedup;
    bool check;
    bool help;
    bool version;
    bool license;
    const struct flag *given[FLAGS_MAX]; /* the flags on the command line, without repeats */
    size_t given_count;
    struct buffer notices; /* what was ignored, as strings end to end */
};

/* With an argc of 0 it gives the defaults, whatever the environment says. On success the caller
 * owes options_free; a failure leaves nothing to free. It uses getopt, so one thread at a time. */
bool options_parse(struct options *options, int argc, char *const *argv, struct error *error);
void options_free(struct options *options);

/* Whether the flag with this long form, or this option of -o, was given. */
bool options_has(const struct options *options, const char *name);
/* Logs a line for each flag or word that was given and has no effect here. */
void options_log_notices(const struct options *options);

/* All of `mcdos --help`. */
void options_print_help(FILE *out);
/* `stats settings`, under memcached's names. */
void options_report(const struct settings *settings, struct stat_sink *sink);

/* On success the caller owes options_free_settings. */
bool options_copy_settings(struct settings *to, const struct settings *from, struct error *error);
void options_free_settings(struct settings *settings);

/* For the keys of the config file that mirror flags. */
bool options_parse_memory(const char *text, void *bytes, struct error *error);
bool options_parse_key_format(const char *text, void *format, struct error *error);
bool options_parse_tls_version(const char *text, void *version, struct error *error);
extern const char *const options_verify_modes[];
