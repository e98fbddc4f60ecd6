/* A scenario is a server's or a router's config, plus the traffic that its [flow] and [run]
 * sections describe. The tools generate that traffic; the server only checks the sections. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "base/parse/ini.h"
#include "patches/config/config.h"
#include "patches/replication/replication.h"
#include "patches/scenario/catalog.h"
#include "patches/scenario/popularity.h"

enum {
    FLOW_SOURCES_MAX = 16,
    FLOW_PHASES_MAX = 64,
};

/* A catalog that a flow draws from. */
struct flow_source {
    size_t catalog; /* an index into scenario.catalogs */
    double share;   /* of the flow's requests */
};

struct flow {
    char *name;
    size_t tenant; /* an index into config.tenants */
    struct popularity popularity;
    uint64_t shift; /* how many ranks popularity moves on with each phase */
    struct flow_source sources[FLOW_SOURCES_MAX];
    size_t source_count;
    double shares[FLOW_PHASES_MAX]; /* its part of all requests, in each of the run's phases */
};

/* The [run] section. */
struct run {
    uint64_t requests; /* how many are measured, over all flows */
    uint64_t warmup;   /* how many come before those */
    uint64_t seed;
    uint64_t phase;     /* a phase's length in requests, the warm-up included; 0: no phases */
    size_t phase_count; /* the rates repeat after this many phases; at least 1 */
};

struct scenario {
    struct config config;
    struct replication *replication; /* NULL unless the file is a router's */
    /* If that has tenants: each replica's config, as replica_file.h describes it. */
    char *replica_files[REPLICAS_MAX];
    struct flow *flows; /* in the file's order */
    size_t flow_count;
    struct catalog *catalogs;
    size_t catalog_count;
    struct run run;
};

/* The file must have a flow. A failure is bad input, and leaves nothing to free. */
bool scenario_load(struct scenario *scenario, const char *path, struct error *error);
/* The same for a file already parsed, which is not needed afterwards. */
bool scenario_read(struct scenario *scenario, const struct ini *file, struct error *error);
void scenario_free(struct scenario *scenario);

/* How many of the measured requests a flow is expected to make: in one phase, and in the whole
 * run. */
double scenario_measured_in_phase(const struct scenario *scenario, const struct flow *flow,
                                  size_t phase);
double scenario_measured(const struct scenario *scenario, const struct flow *flow);

/* What a replica's budget counts: objects, or bytes as [server] charges them. */
enum charge_unit scenario_replica_charge(const struct scenario *scenario,
                                         const struct replica *replica);

/* For the server: checks [flow] and [run] and keeps nothing. A file with neither is fine. */
bool scenario_check(const struct ini *file, const struct config *config, struct error *error);
