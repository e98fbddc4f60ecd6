/* Runs a server for a configuration: start-up, reloads and shut-down. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "patches/config/config.h"

/* Where a reload gets the new configuration, checked in the same way as at the start. */
struct config_source {
    /* On success the caller owes config_free. */
    bool (*load)(struct config_source *source, struct config *config, struct error *error);
};

/* Serves until it is told to stop. A reload replaces `*config`, which the caller still frees. Any
 * status but EXIT_DONE comes with an error. */
enum exit_status serve_config(struct config *config, struct config_source *source,
                              struct error *error);
