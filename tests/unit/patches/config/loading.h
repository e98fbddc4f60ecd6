/* Loads a deployment from a command line and the text of a file called "f". */
#pragma once

#include "patches/config/config.h"
#include "tests/unit/checks.h"
#include "tests/unit/memcached/options/command_line.h"

static inline bool load(struct deployment *deployment, const char *line, const char *text,
                        struct error *error)
{
    struct options flags;
    struct ini file;
    check_accepted(parse_command_line(&flags, line, error), error);
    check_accepted(ini_parse(&file, "f", text, error), error);
    const bool is_loaded = deployment_load(deployment, &flags, &file, error);
    ini_free(&file);
    options_free(&flags);
    return is_loaded;
}

static inline struct deployment loaded(const char *line, const char *text)
{
    struct deployment deployment;
    struct error error;
    check_accepted(load(&deployment, line, text, &error), &error);
    return deployment;
}

static inline void refused(const char *line, const char *text, const char *cause)
{
    struct deployment deployment;
    struct error error;
    check_refused(load(&deployment, line, text, &error), &error, cause);
}

/* Such a deployment loads, for the programs that choose their own ports. */
static inline void cannot_be_served(const char *line, const char *text, const char *cause)
{
    struct deployment deployment = loaded(line, text);
    struct error error;
    check_refused(deployment_check_listeners(&deployment, &error), &error, cause);
    deployment_free(&deployment);
}
