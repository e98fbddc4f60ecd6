/* Loads a config from a command line and the text of a file called "f". */
#pragma once

#include "patches/config/config.h"
#include "tests/unit/checks.h"
#include "tests/unit/memcached/options/command_line.h"

static inline bool load(struct config *config, const char *line, const char *text,
                        struct error *error)
{
    struct options flags;
    struct ini file;
    check_accepted(parse_command_line(&flags, line, error), error);
    check_accepted(ini_parse(&file, "f", text, error), error);
    const bool is_loaded = config_load(config, &flags, &file, error);
    ini_free(&file);
    options_free(&flags);
    return is_loaded;
}

static inline struct config loaded(const char *line, const char *text)
{
    struct config config;
    struct error error;
    check_accepted(load(&config, line, text, &error), &error);
    return config;
}

static inline void refused(const char *line, const char *text, const char *cause)
{
    struct config config;
    struct error error;
    check_refused(load(&config, line, text, &error), &error, cause);
}

/* Such a config loads, for the programs that choose their own ports. */
static inline void cannot_be_served(const char *line, const char *text, const char *cause)
{
    struct config config = loaded(line, text);
    struct error error;
    check_refused(config_check_listeners(&config, &error), &error, cause);
    config_free(&config);
}
