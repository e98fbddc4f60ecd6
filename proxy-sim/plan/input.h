/* What a plan is made for: a server's file, and traffic to try other files with. */
#pragma once

#include "memcached/core/request.h"
#include "patches/scenario/scenario.h"
#include "proxy-sim/trace/ttl_stream.h"

/* The cache that a trace is to have. */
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
    bool is_trace;  /* the traffic is the feed's */
    bool is_fitted; /* the scenario stands for a trace */
    uint16_t tenant_of[TRACE_CLIENTS_MAX];
};

/* `input` starts zeroed, and is owed plan_input_close either way. */
enum exit_status plan_input_from_scenario(struct plan_input *input, const char *path,
                                          struct error *error);
enum exit_status plan_input_from_trace(struct plan_input *input, const char *path,
                                       const struct trace_options *options,
                                       const struct trace_cache *cache, struct error *error);
void plan_input_close(struct plan_input *input);

/* Tenants are in the file's order. */
struct candidate_result {
    double miss_ratio; /* NaN if the server would refuse the file */
    struct error objection;
    uint64_t reads[TENANTS_MAX], misses[TENANTS_MAX];
    bool is_still_warming;
};

/* Simulates the traffic under another file's text. Every trial has the same requests. */
bool plan_input_simulate(struct plan_input *input, const char *config,
                         struct candidate_result *result, struct error *error);

/* Shows each request in turn, with its tenant in place of its client, until `visit` runs out of
 * memory and returns false. */
bool plan_input_foreach(struct plan_input *input,
                        bool (*visit)(void *context, const struct trace_request *request,
                                      bool is_measured),
                        void *context, struct error *error);
