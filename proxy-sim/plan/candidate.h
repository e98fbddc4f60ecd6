/* A layout that the planner tries, given as changes to the input's file. */
#pragma once

#include "proxy-sim/plan/input.h"

#define CANDIDATE_NO_BANDS "none"

struct bucket_limits {
    uint64_t bandwidth, burst; /* 0: the tenant has no traffic */
};

/* Which tenants have budget = auto, and so ignore the candidate's budget for them. */
enum auto_choice {
    AUTO_AS_WRITTEN,
    AUTO_NONE,
    AUTO_ALL, /* they divide the sum of the budgets, even if there is more memory */
};

struct candidate {
    bool is_own_file; /* the operator's, with nothing changed but budgets */
    enum auto_choice autos;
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

/* The same budgets under another mode, all fixed, with so much memory that only they limit the
 * lists. */
struct candidate candidate_with_ample_memory(struct candidate candidate, size_t tenant_count,
                                             enum sharing_mode mode);

static inline bool candidate_is_auto(const struct candidate *candidate, const struct tenant *tenant)
{
    return candidate->autos == AUTO_AS_WRITTEN ? tenant->rule.is_auto
                                               : candidate->autos == AUTO_ALL;
}

/* Writes the candidate as a whole config. The operator's own file keeps its encoding. Any other has
 * an address for every tenant and replica that needs one. */
void candidate_write(const struct candidate *candidate, const struct plan_input *input, FILE *out);
/* The same as UTF-8. The caller frees it. NULL if out of memory. */
char *candidate_config(const struct candidate *candidate, const struct plan_input *input);
/* For the operator's own file, it rounds the budgets to what that then says. */
bool candidate_simulate(struct candidate *candidate, struct plan_input *input,
                        struct candidate_result *result, struct error *error);

/* The file's replica that is the `rank`th most reliable, from 0. A rank past the last gives the
 * last. */
const struct replica *candidate_replica(const struct replication *replication, size_t rank);
uint64_t budgets_total(const uint64_t *budgets, size_t count);
/* Divides `total` into whole numbers, in proportion to the weights. */
void apportion(uint64_t total, const double *weights, size_t count, uint64_t *amounts);
