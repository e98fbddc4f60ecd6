/*
 * A shelf is one catalog in one keyspace. Work on an object concerns only the flows that ask for
 * its shelf, so that a circle of many flows costs their number and not its square.
 */
#pragma once

#include "proxy-sim/model/objects/component.h"

struct shelf {
    size_t space, catalog;
    const struct member **askers; /* in the order of their lists */
    size_t asker_count;
    size_t first_group, group_count; /* its objects, once they have been grouped */
};

struct shelves {
    struct shelf *shelves; /* by keyspace, then by catalog */
    size_t count;
    const struct member **askers; /* shelf by shelf */
};

/* False if out of memory. Free them either way. */
bool shelves_make(struct shelves *shelves, const struct circle *circle);
void shelves_free(struct shelves *shelves);

/* The shelf of one of a member's sources. */
const struct shelf *shelves_find(const struct shelves *shelves, const struct member *member,
                                 size_t source);
