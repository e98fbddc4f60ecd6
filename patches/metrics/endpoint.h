/* /metrics and /health over HTTP, served by the main thread. */
#pragma once

#include "base/error.h"
#include "memcached/server/server.h"
#include "patches/config/config.h"

struct metrics_endpoint;

/* Listens on `config->metrics` if that is set, and otherwise leaves `*opened` alone. Call it before
 * the server gives up root. Each scrape reads the tenants from `config`, and so sees reloads. */
bool metrics_endpoint_open(struct metrics_endpoint **opened, struct server *server,
                           const struct config *config, const struct account *account,
                           struct error *error);
/* After its workers have stopped, and before the server is destroyed. Takes NULL too. */
void metrics_endpoint_close(struct metrics_endpoint *endpoint);
