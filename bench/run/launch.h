/* Starts mcdos on a deployment's file. */
#pragma once

#include "bench/run/child.h"
#include "patches/tenants/deployment.h"

/* Tenants with no `listen` get free loopback ports. Fills in one address for each tenant. On
 * success the caller owes child_stop. */
bool launch_server(struct child *server, const struct deployment *deployment, uint64_t timeout_ns,
                   struct address *addresses, struct error *error);
