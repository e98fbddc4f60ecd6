/* One pass of a trace through several caches, and through the stack that gives LRU's curve. */
#pragma once

#include "proxy-sim/trace/curve.h"
#include "proxy-sim/trace/replayer.h"
#include "proxy-sim/trace/zipf_fit.h"

enum {
    STUDY_CAPACITIES_MAX = 32,
    STUDY_POLICIES_MAX = 6,
};

struct study_request {
    const char *path;
    struct trace_options options;
    enum charge_unit charge;
    enum sharing_mode mode;
    uint64_t capacities[STUDY_CAPACITIES_MAX];
    enum policy_id policies[STUDY_POLICIES_MAX];
    size_t capacity_count, policy_count;
    const char *config; /* a server's file, in place of the five above; or NULL */
    bool wants_curve;
};

struct study_run {
    const char *policy; /* NULL if the tenants differ in it */
    uint64_t capacity;
    struct player player;
};

struct study {
    struct feed feed;
    enum charge_unit charge;
    enum sharing_mode mode;
    struct study_run runs[STUDY_CAPACITIES_MAX * STUDY_POLICIES_MAX];
    size_t run_count;
    bool is_sized; /* by the trace or by a flag */
    bool has_curve;
    struct curve curve;
    struct zipf_fit fit;
    double seconds; /* that the pass took, reading included */
    uint16_t tenant_of[TRACE_CLIENTS_MAX];
};

/* `study` starts zeroed, and is owed study_free either way. */
enum exit_status study_conduct(struct study *study, const struct study_request *request,
                               struct error *error);
void study_free(struct study *study);
