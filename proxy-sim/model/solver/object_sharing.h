/*
 * The working-set approximation for LRU lists that share objects (Kesidis et al., section 5).
 *
 * A list is taken to keep an object for a fixed eviction time after each request, so it holds one
 * that it asks for at some rate with chance 1 - exp(-rate time), equation (6). The times are those
 * at which every list expects to be charged just its budget, equation (7). Other policies
 * only change the law for that chance.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/solver/hit_law.h"
#include "proxy-sim/model/solver/share_rule.h"

/* The rate at which one list requests each object of a group. */
struct demand {
    size_t list;
    double rate; /* above 0 */
};

/* Objects so alike that they are computed as one. */
struct object_group {
    double length;       /* of all its objects together */
    size_t first, count; /* its range of `demands`; at most one for each list */
    double weight;       /* hit_law_weight of one of them */
};

struct sharing_system {
    double *budgets;
    size_t list_count;
    struct object_group *groups;
    size_t group_count;
    struct demand *demands;
    size_t demand_count;
    struct hit_law *laws; /* one for each list; NULL: all are LRU */
};

enum solve_status {
    SOLVE_OK,
    SOLVE_NOT_CONVERGED, /* the times are the last guess */
    SOLVE_OUT_OF_MEMORY,
};

/* Writes each list's eviction time: INFINITY if its budget is too large to fill. Also sets the
 * `grace_time` of the system's laws. */
enum solve_status object_sharing_solve(const struct sharing_system *system, enum share_rule rule,
                                       double *times);

/* Writes what each list expects to be charged at those times. False if out of memory. */
bool object_sharing_charges(const struct sharing_system *system, enum share_rule rule,
                            const double *times, double *charges);

/* The chance that at least one list holds a given object of the group (section 5.3). */
double object_sharing_stored_chance(const struct sharing_system *system,
                                    const struct object_group *group, const double *times);
