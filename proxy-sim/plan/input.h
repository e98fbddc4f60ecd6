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

struct subject {
    struct ini file;
    struct scenario scenario; /* with a trace it has no flows */
    struct feed feed;
    bool is_trace;  /* the traffic is the feed's */
    bool is_fitted; /* the scenario stands for a trace */
    uint16_t tenant_of[TRACE_CLIENTS_MAX];
};

/* `subject` starts zeroed, and is owed subject_close either way. */
enum exit_status subject_of_scenario(struct subject *subject, const char *path,
                                     struct error *error);
enum exit_status subject_of_trace(struct subject *subject, const char *path,
                                  const struct trace_options *options,
                                  const struct trace_cache *cache, struct error *error);
void subject_close(struct subject *subject);

/* Tenants are in the file's order. */
struct trial {
    double miss_ratio; /* NaN if the server would refuse the file */
    struct error objection;
    uint64_t reads[TENANTS_MAX], misses[TENANTS_MAX];
    bool is_unsettled;
};

/* Simulates the traffic under another file's text. Every trial has the same requests. */
bool subject_try(struct subject *subject, const char *config, struct trial *trial,
                 struct error *error);

/* Shows each request in turn, with its tenant in place of its client, until `see` runs out of
 * memory and returns false. */
bool subject_show(struct subject *subject,
                  bool (*see)(void *context, const struct trace_request *request, bool is_measured),
                  void *context, struct error *error);
