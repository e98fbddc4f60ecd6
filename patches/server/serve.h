/* Puts a deployment on the network. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "patches/config/config.h"

/* Where a reload gets the deployment anew, checked as it was at the start. */
struct deployment_source {
    /* On success the caller owes deployment_free. */
    bool (*load)(struct deployment_source *source, struct deployment *deployment,
                 struct error *error);
};

/* Serves until it is told to stop. A reload replaces the deployment, which stays the caller's to
 * free. Any status but EXIT_DONE comes with an error. */
enum exit_status serve_deployment(struct deployment *deployment, struct deployment_source *source,
                                  struct error *error);
