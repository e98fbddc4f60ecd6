/* Starts the real memcached, to compare with. */
#pragma once

#include "base/address.h"
#include "bench/run/child.h"

/* With one worker thread, on a free loopback port. On success, the caller must call child_stop. */
bool memcached_proc_start(struct child *memcached, char *program, uint64_t memory,
                          uint64_t timeout_ns, struct address *address, struct error *error);
