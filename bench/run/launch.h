/* Starts the servers of a scenario: mcdos, or a router and its replicas. */
#pragma once

#include "bench/run/child.h"
#include "patches/scenario/scenario.h"

struct launch {
    struct child servers[REPLICAS_MAX + 1]; /* the last is the one that clients talk to */
    size_t server_count;
    struct address *addresses; /* one for each tenant */
    uint64_t timeout_ns;
};

/* Fails if a replica cannot be run as a real server: it has no budget, or the ttl policy. */
bool launch_check(const struct scenario *scenario, struct error *error);

/* `file` is the scenario's. On success, the caller must call launch_stop. */
bool launch_start(struct launch *launch, const struct scenario *scenario, const struct ini *file,
                  uint64_t timeout_ns, struct error *error);
/* Stops the servers after work whose outcome is `ok`. If that work failed, `error` keeps its cause.
 * Returns whether the work succeeded and every server exited cleanly. */
bool launch_stop(struct launch *launch, bool ok, struct error *error);

/* Finds in the last server's log the address on which `what` listens, such as "metrics". */
bool launch_find_address(const struct launch *launch, const char *what, struct address *address,
                         struct error *error);
