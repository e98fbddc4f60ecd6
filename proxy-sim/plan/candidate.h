/* One way to lay a cache out, as changes to the subject's file. */
#pragma once

#include "proxy-sim/plan/input.h"

#define PROPOSAL_NO_BANDS "none"

struct bucket {
    uint64_t bandwidth, burst; /* 0: the tenant has no traffic */
};

struct proposal {
    enum sharing_mode mode;
    uint64_t memory;
    bool overbooks;  /* even if the file does not */
    char bands[160]; /* as in a file, or PROPOSAL_NO_BANDS; "": as the file has it */
    /* One a tenant. With replicas, one a replica, the most reliable first. */
    uint64_t budgets[TENANTS_MAX];
    size_t replica_count;         /* each with every key; 0: those of the file, as they are */
    const struct bucket *buckets; /* one a tenant, or NULL */
};

struct proposal proposal_as_written(const struct subject *subject);

/* A whole file, with an address for all that need one. The caller frees it. NULL if out of memory.
 */
char *proposal_config(const struct proposal *proposal, const struct subject *subject);
bool proposal_try(const struct proposal *proposal, struct subject *subject, struct trial *trial,
                  struct error *error);

/* The file's replica that is the `rank`th most reliable, from 0. Any further one is like the last.
 */
const struct replica *proposal_replica(const struct replication *replication, size_t rank);
/* Deals `total` out as whole numbers, in proportion to the weights. */
void proposal_deal(uint64_t total, const double *weights, size_t count, uint64_t *amounts);
