/* What a router's file with tenants says of its replicas, for the tools that simulate or start
 * them: each is a server with those tenants. */
#pragma once

#include "patches/config/config.h"
#include "patches/replication/replication.h"

/* The config file of that server, with a free loopback port for each tenant. `config` is the file
 * without its router's sections, and `charge` the unit of the replica's budget, if it has one. The
 * caller frees the text. NULL if out of memory. */
char *replica_file_write(const struct ini *file, const struct config *config,
                         const struct replica *replica, enum charge_unit charge);
