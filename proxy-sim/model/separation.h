/* Compares one list for all tenants with a list for each, as the pooling paper (Tan et al.)
 * does. */
#pragma once

#include <stdbool.h>

#include "proxy-sim/model/layout_prediction.h"

enum arrangement_kind {
    ARRANGEMENT_POOLED,
    ARRANGEMENT_SEPARATED,  /* with the file's budgets */
    ARRANGEMENT_BEST_SPLIT, /* with the budgets that miss least */
    ARRANGEMENT_COUNT,
};

struct arrangement {
    struct layout_prediction predicted; /* by the characteristic time */
    double *closed_forms; /* each flow's miss ratio by them; NaN where they do not apply */
    double closed_form;   /* over all requests */
};

struct separation {
    const char *objection;             /* why there is no comparison; then all else is zero */
    const char *closed_form_objection; /* or NULL */
    struct arrangement arrangements[ARRANGEMENT_COUNT];
    double *best_split;             /* each tenant's part of the sum of the budgets */
    double *closed_form_best_split; /* the same by (37), or NaN */
};

/* False if out of memory. Free it after a failure too. */
bool separation_compare(struct separation *separation, const struct scenario *scenario);
void separation_free(struct separation *separation);
