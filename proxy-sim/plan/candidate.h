/* One way to lay a cache out, as changes to the subject's file. */
#pragma once

#include "proxy-sim/plan/input.h"

#define CANDIDATE_NO_BANDS "none"

struct bucket_limits {
    uint64_t bandwidth, burst; /* 0: the tenant has no traffic */
};

struct candidate {
    enum sharing_mode mode;
    uint64_t memory;
    bool overbooks;  /* even if the file does not */
    char bands[160]; /* as in a file, or CANDIDATE_NO_BANDS; "": as the file has it */
    /* One a tenant. With replicas, one a replica, the most reliable first. */
    uint64_t budgets[TENANTS_MAX];
    size_t replica_count; /* each with every key; 0: those of the file, as they are */
    const struct bucket_limits *buckets; /* one a tenant, or NULL */
};

struct candidate candidate_as_written(const struct plan_input *input);

/* A whole file, with an address for all that need one. The caller frees it. NULL if out of memory.
 */
char *candidate_config(const struct candidate *candidate, const struct plan_input *input);
bool candidate_simulate(const struct candidate *candidate, struct plan_input *input,
                        struct candidate_result *result, struct error *error);

/* The file's replica that is the `rank`th most reliable, from 0. Any further one is like the last.
 */
const struct replica *candidate_replica(const struct replication *replication, size_t rank);
/* Deals `total` out as whole numbers, in proportion to the weights. */
void apportion(uint64_t total, const double *weights, size_t count, uint64_t *amounts);
