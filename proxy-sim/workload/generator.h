/* A scenario's requests, one after another without end. The same seed gives the same ones. */
#pragma once

#include <stdint.h>

#include "patches/scenario/scenario.h"

/* A read of one object. catalog_key gives its key. */
struct draw {
    uint32_t flow;    /* indexes into the scenario's flows */
    uint32_t catalog; /* and catalogs */
    uint64_t rank;    /* from 1 */
    uint32_t size;    /* of its value, in bytes */
};

struct generator;

/* The scenario must outlive it. NULL if out of memory. For one thread at a time. */
struct generator *generator_create(const struct scenario *scenario, uint64_t seed);
void generator_destroy(struct generator *generator);

/* Takes constant time, whatever the number of flows and objects. */
struct draw generator_next(struct generator *generator);
