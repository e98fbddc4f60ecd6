/* Describes sockets as `stats conns` does. */
#pragma once

#include <stdint.h>

#include "memcached/conn/conn.h"
#include "memcached/core/backend.h"

void stats_conns_put_listener(struct stat_sink *sink, int socket, uint64_t idle_seconds);
void stats_conns_put_conn(struct stat_sink *sink, const struct conn *conn, uint64_t idle_seconds);
