/* The router's part of the state file, as struct state_ops describes it. */
#pragma once

#include "memcached/core/backend.h"
#include "patches/state/reader.h"
#include "patches/state/writer.h"

void router_save(struct backend *backend, struct state_writer *writer);
void router_load(struct backend *backend, struct state_reader *reader);
