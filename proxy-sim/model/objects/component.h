/*
 * A circle is a set of lists that can come to hold the same objects, directly or through others:
 * their tenants have a keyspace and catalogs in common. Circles never affect each other's lists, so
 * each is modelled alone. A tenant with a private keyspace is a circle of one, and so is a pool.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/objects/layout.h"

struct member {
    const struct flow *flow;
    size_t list;     /* its list's place in the circle */
    size_t keyspace; /* the first tenant that has its keyspace */
};

struct component_list {
    const struct tenant *tenant; /* of a pool, any one */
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

/* The circle of one flow's list, or with `unshared` just that list. False if out of memory. Free it
 * either way. */
bool component_find(struct component *component, const struct layout *layout,
                    const struct flow *flow, bool unshared);
void component_free(struct component *component);

/* The part of a flow's requests that go to a catalog. */
double component_catalog_share(const struct flow *flow, size_t catalog);
/* Whether two flows ask for some of the same objects. */
bool component_members_overlap(const struct member *one, const struct member *other);
