/*
 * What part of an object's length a list expects to pay (object-sharing paper, section 5.1).
 *
 * Each rule is put in terms of a list's company: how many other holders it splits the length with,
 * in effect. Company does not depend on the list's own chance of holding the object.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/solver/quadrature.h"

enum share_rule {
    SHARE_EXPECTED,     /* (8): the mean of 1 / holders */
    SHARE_MEAN_HOLDERS, /* (12): 1 / the mean of holders */
    SHARE_PROPORTIONAL, /* (13): in proportion to each list's chance of holding it */
    SHARE_NONE,         /* (5): all of it, as without sharing */
};

struct share {
    enum share_rule rule;
    struct quadrature_node *nodes; /* the rules of 1, 2, 3, ... nodes, end to end */
};

/* For objects that up to `lists` lists ask for. False if out of memory. */
bool share_init(struct share *share, enum share_rule rule, size_t lists);
void share_free(struct share *share);

/* From the chance that each of `count` lists holds one object, the company of each. */
void share_co_holders(const struct share *share, const double *restrict chances, size_t count,
                      double *restrict co_holders);

/* The part of the length that a list pays, on average over the times it holds the object or not. */
static inline double share_paid(enum share_rule rule, double chance, double co_holders)
{
    if (rule == SHARE_PROPORTIONAL)
        return chance > 0 ? chance * chance / (chance + co_holders) : 0;
    return chance / (1 + co_holders);
}
