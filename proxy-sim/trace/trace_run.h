/* One pass of a trace through several caches, and through the stack that gives LRU's curve. */
#pragma once

#include "proxy-sim/trace/curve.h"
#include "proxy-sim/trace/replayer.h"
#include "proxy-sim/trace/zipf_fit.h"

enum {
    TRACE_RUN_CAPACITIES_MAX = 32,
    TRACE_RUN_THREADS_MAX = 256,
};

struct trace_run_options {
    const char *path;
    struct trace_options reader;
    struct warmup warmup;
    enum charge_unit charge;
    enum sharing_mode mode;
    uint64_t capacities[TRACE_RUN_CAPACITIES_MAX];
    enum policy_id policies[POLICY_COUNT];
    size_t capacity_count, policy_count;
    double grace_percent; /* for adaptive */
    /* A config's path, in place of charge, mode, capacities, policies and grace; or NULL. */
    const char *config;
    bool wants_curve;
    size_t threads; /* at least 1. The results do not depend on it */
};

struct simulated_cache {
    const char *policy;   /* NULL if the tenants differ in it */
    double grace_percent; /* NaN unless all have adaptive, with the same */
    uint64_t capacity;
    struct replayer replayer;
};

struct trace_run {
    struct ttl_stream stream;
    enum charge_unit charge;
    enum sharing_mode mode;
    struct simulated_cache caches[TRACE_RUN_CAPACITIES_MAX * POLICY_COUNT];
    size_t cache_count;
    bool has_tenants; /* false: one stands for all the clients */
    bool is_sized;    /* the trace or --size gives the values' sizes */
    bool has_curve;
    struct curve curve;
    uint64_t curve_reads; /* its reads, corrected for a sample */
    struct zipf_fit fit;
    double seconds;                       /* how long the pass took, reading included */
    uint64_t reads_of[TRACE_CLIENTS_MAX]; /* for `curve_reads` */
    uint16_t tenant_of[TRACE_CLIENTS_MAX];
};

/* `run` starts zeroed. Call trace_run_free, after a failure too. */
enum exit_status trace_run_execute(struct trace_run *run, const struct trace_run_options *options,
                                   struct error *error);
void trace_run_free(struct trace_run *run);
