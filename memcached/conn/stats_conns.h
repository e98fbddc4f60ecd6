/* Describes sockets as `stats conns` does. */
#pragma once

#include <stdint.h>

#include "memcached/core/backend.h"

void stats_conns_put_listener(struct stat_sink *sink, int socket, uint64_t idle_seconds);
/* `state` is one of memcached's names for what a connection is doing. */
void stats_conns_put_conn(struct stat_sink *sink, int socket, const char *state,
                          uint64_t idle_seconds);
