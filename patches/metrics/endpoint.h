/* /metrics and /health over HTTP, served by the main thread. */
#pragma once

#include "base/error.h"
#include "memcached/server/server.h"
#include "patches/config/config.h"

struct endpoint;

/* Listens at deployment->metrics if that is set, and else leaves `*opened` alone. Due before the
 * server gives up root. Each scrape reads the deployment's tenants anew. */
bool endpoint_open(struct endpoint **opened, struct server *server, const struct config *config,
                   const struct account *account, struct error *error);
/* Before the server is destroyed. Takes NULL too. */
void endpoint_close(struct endpoint *endpoint);
