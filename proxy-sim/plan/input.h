/* The planner's input: a config, and the traffic of a scenario or a trace to simulate other configs
 * with. */
#pragma once

#include "memcached/core/request.h"
#include "patches/scenario/scenario.h"
#include "proxy-sim/trace/ttl_stream.h"

/* The cache to plan for a trace, as the flags describe it. */
struct trace_cache {
    uint64_t capacity;
    enum charge_unit charge;
    const char *policy; /* NULL: the server's choice */
    double loss;        /* of the links to replicas; NaN: one server */
};

struct plan_input {
    struct ini file;
    struct scenario scenario; /* with a trace it has no flows */
    struct ttl_stream stream;
    bool is_trace;  /* the traffic comes from `stream` */
    bool is_fitted; /* the scenario's flow is a Zipf law fitted to a trace */
    uint16_t tenant_of[TRACE_CLIENTS_MAX];
};

/* `input` starts zeroed. Call plan_input_close, after a failure too. */
enum exit_status plan_input_from_scenario(struct plan_input *input, const char *path,
                                          struct error *error);
enum exit_status plan_input_from_trace(struct plan_input *input, const char *path,
                                       const struct trace_options *options,
                                       const struct trace_cache *cache, struct error *error);
void plan_input_close(struct plan_input *input);

/* The part of the keys that the traffic has. */
static inline double plan_input_sample(const struct plan_input *input)
{
    return input->is_trace ? trace_shape(input->stream.reader).sample : 1;
}

/* What simulating one config gave. Tenants are in the file's order. */
struct candidate_result {
    double miss_ratio; /* NaN if the server would refuse the config; `objection` says why */
    struct error objection;
    uint64_t reads[TENANTS_MAX], misses[TENANTS_MAX];
    bool is_still_warming;
};

/* Simulates the input's traffic under the text of another config. Every call has the same
 * requests. */
bool plan_input_simulate(struct plan_input *input, const char *config,
                         struct candidate_result *result, struct error *error);

/* Calls `visit` for each request, whose `client` is its tenant's index. `visit` returns false if it
 * runs out of memory. */
bool plan_input_foreach(struct plan_input *input,
                        bool (*visit)(void *context, const struct trace_request *request),
                        void *context, struct error *error);
