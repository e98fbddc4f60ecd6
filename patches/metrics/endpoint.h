/* /metrics, /health and /ready over HTTP, served by the main thread. */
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
/* While no worker runs, has the thread of another event loop answer: as alive, but not ready
 * because of `activity`. Neither loop may be running during these calls. Both take NULL too. */
void metrics_endpoint_lend(struct metrics_endpoint *endpoint, struct event_base *events,
                           const char *activity);
void metrics_endpoint_take_back(struct metrics_endpoint *endpoint);
/* After its workers have stopped, and before the server is destroyed. Takes NULL too. */
void metrics_endpoint_close(struct metrics_endpoint *endpoint);
