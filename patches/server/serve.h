/* Puts a deployment on the network. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "patches/config/config.h"

/* Where a reload gets the deployment anew, checked as it was at the start. */
struct config_source {
    /* On success the caller owes config_free. */
    bool (*load)(struct config_source *source, struct config *config, struct error *error);
};

/* Serves until it is told to stop. A reload replaces the deployment, which stays the caller's to
 * free. Any status but EXIT_DONE comes with an error. */
enum exit_status serve_config(struct config *config, struct config_source *source,
                              struct error *error);
