/* The planner's input: a config, and the traffic of a scenario or a trace to simulate other configs
 * with. */
#pragma once

#include "memcached/core/request.h"
#include "patches/scenario/scenario.h"
#include "proxy-sim/trace/ttl_stream.h"

/* The cache to plan for a trace, as the flags describe it. */
struct trace_cache {
    const char *config; /* the operator's file, in place of all the rest but `memory`; or NULL */
    uint64_t memory;    /* what -m gives the server of that file, or 0 */
    uint64_t capacity;  /* 0: the memory of the server that was recorded */
    enum charge_unit charge;
    const char *policy; /* NULL: the server's choice */
    double loss;        /* of the links to replicas; NaN: one server */
};

/* The file of --config. */
struct own_file {
    char *bytes; /* as they are on the disk; NULL if there is no such file */
    size_t length;
    uint64_t memory;     /* that it is loaded with, as by -m; or 0 */
    bool guesses_memory; /* neither the file, a flag nor the trace tells it */
};

struct plan_input {
    struct own_file own;
    struct ini file;
    struct scenario scenario; /* with a trace it has no flows */
    struct ttl_stream stream;
    bool is_trace;           /* the traffic comes from `stream` */
    bool is_fitted;          /* the scenario's flow is a Zipf law fitted to a trace */
    uint64_t common_objects; /* that several clients use, if the config was made up for them */
    uint16_t tenant_of[TRACE_CLIENTS_MAX];
};

/* `input` starts zeroed. Call plan_input_close, after a failure too. A NULL `warmup` is none, or
 * the usual one for a recording. */
enum exit_status plan_input_from_scenario(struct plan_input *input, const char *path,
                                          struct error *error);
enum exit_status plan_input_from_trace(struct plan_input *input, const char *path,
                                       const struct trace_options *options,
                                       const struct warmup *warmup, const struct trace_cache *cache,
                                       struct error *error);
void plan_input_close(struct plan_input *input);

/* Fills in the input's `own`, `file` and config. `memory` is that of --memory, and wins. The
 * recorded one stands in where the file does not tell. Either may be 0. */
bool own_file_read(struct plan_input *input, const char *path, uint64_t memory,
                   uint64_t recorded_memory, struct error *error);
/* As config_load, for that file or one with other budgets. */
bool own_file_load(const struct own_file *own, struct config *config, const struct ini *file,
                   struct error *error);
/* Writes the file again, with these budgets for the tenants that do not have auto. */
void own_file_write(const struct plan_input *input, const uint64_t *budgets, FILE *out);

/* The part of the keys that the traffic has. */
static inline double plan_input_sample(const struct plan_input *input)
{
    return input->is_trace ? trace_shape(input->stream.reader).sample : 1;
}

/* What simulating one config gave. Tenants are in the file's order. */
struct candidate_result {
    double miss_ratio; /* NaN if the server would refuse the config; `objection` says why */
    double cost;       /* the same with each tenant's misses weighted by its miss_cost */
    struct error objection;
    uint64_t reads[TENANTS_MAX], misses[TENANTS_MAX];
    bool is_still_warming;
};

/* Simulates the input's traffic under the text of another config. Every call has the same
 * requests. For a version of the operator's own file, `budgets` gets what that gives the tenants;
 * otherwise it is NULL. */
bool plan_input_simulate(struct plan_input *input, const char *config, uint64_t *budgets,
                         struct candidate_result *result, struct error *error);

/* Calls `visit` for each request, whose `client` is its tenant's index. `visit` returns false if it
 * runs out of memory. */
bool plan_input_foreach(struct plan_input *input,
                        bool (*visit)(void *context, const struct trace_request *request),
                        void *context, struct error *error);
