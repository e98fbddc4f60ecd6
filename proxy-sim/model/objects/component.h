/*
 * A component is a set of lists that can come to hold the same objects, directly or through other
 * lists: their tenants have a keyspace and catalogs in common. Components never affect each other's
 * lists, so each is modelled alone. A tenant with a private keyspace is a component of one list,
 * and so is a pool.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/objects/layout.h"

/* A flow that belongs to a component. */
struct member {
    const struct flow *flow;
    size_t list;     /* an index into component.lists */
    size_t keyspace; /* identified by the index of the first tenant that has it */
};

struct component_list {
    const struct tenant *tenant; /* for a pool, any of its tenants */
    double budget;
};

struct component {
    const struct scenario *scenario;
    const struct layout *layout;
    struct member *members;
    size_t member_count;
    struct component_list *lists;
    size_t list_count;
};

/* Finds the component that a flow belongs to, or with `list_only` just the flows of its list. False
 * if out of memory. Free it after a failure too. */
bool component_find(struct component *component, const struct layout *layout,
                    const struct flow *flow, bool list_only);
void component_free(struct component *component);

/* Whether any of its lists has the adaptive policy, or with a router any replica. */
bool component_has_adaptive(const struct component *component);
/* The part of a flow's requests that go to a catalog. */
double component_catalog_share(const struct flow *flow, size_t catalog);
/* Whether two flows ask for some of the same objects. */
bool component_members_overlap(const struct member *one, const struct member *other);
