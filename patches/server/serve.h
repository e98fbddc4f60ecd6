/* Puts a deployment on the network. */
#pragma once

#include "base/error.h"
#include "patches/tenants/deployment.h"

/* Serves until SIGTERM or SIGINT. Any status but EXIT_DONE comes with an error. */
enum exit_status serve_deployment(const struct deployment *deployment, struct error *error);
