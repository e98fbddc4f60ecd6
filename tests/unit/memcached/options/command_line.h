/* Lets a test write the server's flags as one string. */
#pragma once

#include <stdio.h>
#include <string.h>

#include "memcached/options/options.h"

static inline bool parse_command_line(struct options *options, const char *line,
                                      struct error *error)
{
    char words[512];
    snprintf(words, sizeof words, "mcdos %s", line);
    char *argv[sizeof words / 2 + 1] = {0};
    int argc = 0;
    for (char *word = strtok(words, " "); word != NULL; word = strtok(NULL, " "))
        argv[argc++] = word;
    return options_parse(options, argc, argv, error);
}
