/*
 * Simulates replicas behind lossy links, as in the papers on unreliable channels: a request reads
 * and fills in one step, and each link is up or down independently for each request.
 */
#pragma once

#include "base/error.h"
#include "proxy-sim/simulator/driver.h"
#include "proxy-sim/workload/generator.h"

struct network;

/* Refuses what cannot be simulated. */
bool network_check(const struct scenario *scenario, struct error *error);

/* The scenario has passed the check, and must outlive it. NULL on failure. */
struct network *network_create(const struct scenario *scenario, bool server_lfu,
                               struct error *error);
/* Accepts NULL. */
void network_destroy(struct network *network);

/* A list hit if some replica answers, and else a miss. */
enum sim_result network_access(struct network *network, struct draw draw,
                               const struct sim_access *access);
/* How many requests have found all their links down. */
uint64_t network_unreachable(const struct network *network);
/* If so, the results are not valid. */
bool network_ran_out_of_memory(const struct network *network);
