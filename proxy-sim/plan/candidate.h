/* A layout that the planner tries, given as changes to the input's file. */
#pragma once

#include "proxy-sim/plan/input.h"

#define CANDIDATE_NO_BANDS "none"

struct bucket_limits {
    uint64_t bandwidth, burst; /* 0: the tenant has no traffic */
};

struct candidate {
    enum sharing_mode mode;
    uint64_t memory;
    bool overbooks;  /* set `overbook`, even if the file does not */
    char bands[160]; /* as in a file, or CANDIDATE_NO_BANDS; "": as the file has it */
    /* One for each tenant. With replicas, one for each replica, the most reliable first. */
    uint64_t budgets[TENANTS_MAX];
    size_t replica_count; /* each gets every key; 0: keep the file's replicas as they are */
    const struct bucket_limits *buckets; /* one for each tenant, or NULL */
};

struct candidate candidate_as_written(const struct plan_input *input);

/* The candidate as the text of a whole config, with an address for every tenant and replica that
 * needs one. The caller frees it. NULL if out of memory. */
char *candidate_config(const struct candidate *candidate, const struct plan_input *input);
bool candidate_simulate(const struct candidate *candidate, struct plan_input *input,
                        struct candidate_result *result, struct error *error);

/* The file's replica that is the `rank`th most reliable, from 0. A rank past the last gives the
 * last. */
const struct replica *candidate_replica(const struct replication *replication, size_t rank);
/* Divides `total` into whole numbers, in proportion to the weights. */
void apportion(uint64_t total, const double *weights, size_t count, uint64_t *amounts);
