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

/* Refuses, as bad input, replicas that no live server can be. */
bool launch_check(const struct scenario *scenario, struct error *error);

/* `file` is the scenario's. On success the caller owes launch_stop. */
bool launch_start(struct launch *launch, const struct scenario *scenario, const struct ini *file,
                  uint64_t timeout_ns, struct error *error);
/* `ok` says how the work went, and `error` then holds its cause. Returns whether the work
 * went well and every server ended cleanly. */
bool launch_stop(struct launch *launch, bool ok, struct error *error);

/* Where the last server said that `what` listens, such as "metrics". */
bool launch_find_address(const struct launch *launch, const char *what, struct address *address,
                         struct error *error);
