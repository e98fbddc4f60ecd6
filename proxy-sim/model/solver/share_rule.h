/*
 * What part of an object's length a list expects to pay (Kesidis et al., section 5.1).
 *
 * Each rule is put in terms of a list's co-holders: the effective number of other lists that it
 * splits the length with. That number does not depend on the list's own chance of holding the
 * object.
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
    struct quadrature_node *nodes; /* the quadratures of 1, 2, 3, ... nodes, one after another */
};

/* For objects that up to `lists` lists ask for. False if out of memory. */
bool share_init(struct share *share, enum share_rule rule, size_t lists);
void share_free(struct share *share);

/* From the chance that each of `count` lists holds one object, writes the co-holders of each. */
void share_co_holders(const struct share *share, const double *restrict chances, size_t count,
                      double *restrict co_holders);

/* The part of the length that a list expects to pay, if it holds the object with this chance. */
static inline double share_paid(enum share_rule rule, double chance, double co_holders)
{
    if (rule == SHARE_PROPORTIONAL)
        return chance > 0 ? chance * chance / (chance + co_holders) : 0;
    return chance / (1 + co_holders);
}
