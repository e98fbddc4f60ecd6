/*
 * The model of a server's lists. It puts one component's traffic in the terms of the working-set
 * approximation (solver/object_sharing.h), where each band of a list counts as a list of its own.
 * Time is counted in requests, over all flows of the scenario.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "proxy-sim/model/objects/rank_groups.h"
#include "proxy-sim/model/solver/object_sharing.h"

struct list_model {
    const struct component *component;
    size_t phase;
    size_t band_count;
    struct sharing_system system; /* has each band of list 0, then each of list 1, ... */
    struct rank_groups ranks;     /* one for each of the system's groups */
    double *times, *charges;      /* one for each of the system's lists */
};

/* assumptions_objection must be NULL for the component. False if out of memory. Free the model
 * after a failure too. */
bool list_model_init(struct list_model *model, const struct component *component);
void list_model_free(struct list_model *model);

/* Finds the eviction times in a phase. The functions below describe the phase last solved. */
enum solve_status list_model_solve(struct list_model *model, size_t phase);

double list_model_miss_ratio(const struct list_model *model, const struct member *member);
double list_model_hit_chance(const struct list_model *model, const struct member *member,
                             uint64_t rank);
/* The part of a flow's requests that are for objects wanted less than once in an eviction time. */
double list_model_tail(const struct list_model *model, const struct member *member);
/* Whether the flow's list ever lacks room for what the flow asks for. */
bool list_model_fills(const struct list_model *model, const struct member *member);
/* The memory that the listed items take. */
double list_model_footprint(const struct list_model *model);

/* The length of the longest object that a flow asks for. */
double list_model_longest(const struct list_model *model, const struct member *member);
