/* The server's main: reads the flags and the config, then checks or serves it. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/parse/ini.h"
#include "config.h"
#include "memcached/options/listen.h"
#include "memcached/options/options.h"
#include "memcached/server/daemon.h"
#include "patches/config/config.h"
#include "patches/config/user_file.h"
#include "patches/scenario/scenario.h"
#include "patches/server/check.h"
#include "patches/server/serve.h"

/* How long an exit waits for a log that is not being read. The cause of a failure matters more. */
enum {
    FLUSH_SECONDS = 2,
    FAILURE_FLUSH_SECONDS = 10,
};

struct flags_and_file {
    struct config_source source; /* first, so that a pointer to it is one to this struct */
    const struct options *options;
};

/* A scenario's [flow] and [run] mean nothing to the server, but a mistake in them is refused. */
static bool load_checked(const struct options *options, const struct ini *file,
                         struct config *config, struct error *error)
{
    if (!config_load(config, options, file, error))
        return false;
    if (config_check_listeners(config, error) &&
        (file == NULL || scenario_check(file, config, error)))
        return true;
    config_free(config);
    return false;
}

static bool load(struct config_source *source, struct config *config, struct error *error)
{
    const struct options *options = ((struct flags_and_file *)source)->options;
    if (options->config == NULL)
        return load_checked(options, NULL, config, error);
    struct ini file;
    if (!user_file_read(&file, options->config, error))
        return false;
    const bool loaded = load_checked(options, &file, config, error);
    ini_free(&file);
    return loaded;
}

static void log_notices(const struct options *options, const struct settings *settings)
{
    options_log_notices(options);
    listen_log_notices(settings);
    if (settings->tls.chain_cert != NULL && !settings->tls.is_used)
        log_line(LOG_ALWAYS, "no listener uses TLS: add -Z, or put tls: before an address");
}

static enum exit_status check_or_serve(struct flags_and_file *source, struct config *config,
                                       struct error *error)
{
    const struct options *options = source->options;
    log_notices(options, &config->settings);
    if (config->replication != NULL && options_has(options, "memory-limit"))
        log_line(LOG_ALWAYS, "-m (--memory-limit) has no effect: a router keeps no values");
    check_memory(config);
    if (options->check) {
        if (!check_start(config, error))
            return EXIT_BAD_INPUT;
        config_print(config, stdout);
        return EXIT_DONE;
    }
    enum exit_status status = EXIT_FAILED;
    if (daemon_begin(&options->settings, error))
        status = serve_config(config, &source->source, error);
    daemon_end(&options->settings);
    return status;
}

static enum exit_status run(const struct options *options, struct error *error)
{
    if (options->help) {
        options_print_help(stdout);
        policy_print_help(stdout);
        return EXIT_DONE;
    }
    if (options->version) {
        puts("mcdos " PACKAGE_VERSION);
        return EXIT_DONE;
    }
    if (options->license) {
        puts(PACKAGE_NAME " is free software under the BSD 3-Clause License, with no warranty.\n"
                          "The terms are in the file LICENSE, which is installed with its manual.");
        return EXIT_DONE;
    }
    log_set_verbosity((unsigned)options->settings.verbosity);
    if (!options->check)
        log_use_queue();
    struct flags_and_file source = {{load}, options};
    struct config config;
    if (!load(&source.source, &config, error))
        return EXIT_BAD_INPUT;
    const enum exit_status status = check_or_serve(&source, &config, error);
    config_free(&config);
    return status;
}

int main(int argc, char **argv)
{
    log_open("mcdos");
    struct error error;
    struct options options;
    enum exit_status status = EXIT_BAD_INPUT;
    if (options_parse(&options, argc, argv, &error)) {
        status = run(&options, &error);
        options_free(&options);
    }
    if (status == EXIT_DONE && (fflush(stdout) != 0 || ferror(stdout))) {
        error_set(&error, "cannot write the output: %s", strerror(errno));
        status = EXIT_FAILED;
    }
    if (status != EXIT_DONE)
        log_line(LOG_ALWAYS, "%s", error.message);
    log_flush(status == EXIT_DONE ? FLUSH_SECONDS : FAILURE_FLUSH_SECONDS);
    return (int)status;
}
