/*
 * A circle is a set of tenants that can come to hold the same objects, directly or through others:
 * they have a keyspace and catalogs in common. Circles never affect each other's lists, so each is
 * modelled alone. A tenant with a private keyspace is a circle of one.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/workload/scenario.h"

struct member {
    const struct flow *flow;
    size_t list; /* its tenant's place in the circle */
};

struct circle {
    const struct scenario *scenario;
    struct member *members;
    size_t member_count;
    const struct tenant **tenants; /* one a list */
    size_t list_count;
};

/* The circle of one flow's tenant. False if out of memory. Free it either way. */
bool circle_gather(struct circle *circle, const struct scenario *scenario, const struct flow *flow);
void circle_free(struct circle *circle);

/* The part of a flow's requests that go to a catalog. */
double circle_catalog_share(const struct flow *flow, size_t catalog);
/* Whether two flows ask for some of the same keys, whatever their keyspaces. */
bool circle_flows_overlap(const struct flow *one, const struct flow *other);
