/* A set of objects that flows ask for. Their keys are NAME:RANK, from rank 1. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/name.h"
#include "patches/scenario/sizes.h"

enum {
    CATALOG_NAME_MAX = NAME_BYTES_MAX,
    CATALOG_KEY_MAX = CATALOG_NAME_MAX + 1 + 20, /* the name, a colon, any rank */
};

struct catalog {
    char name[CATALOG_NAME_MAX + 1];
    size_t name_length;
    uint64_t objects; /* the largest `objects` of its flows; a scan goes beyond it */
    struct sizes sizes;
    uint64_t salt; /* from the name, so that two catalogs' random sizes are unrelated */
};

/* `name` must have passed name_check. */
struct catalog catalog_make(const char *name, uint64_t objects, const struct sizes *sizes);

/* Writes the key, with no terminator, and returns its length. */
size_t catalog_key(const struct catalog *catalog, uint64_t rank, char key[static CATALOG_KEY_MAX]);
/* An object's size is the same for every flow, run and seed. */
uint32_t catalog_value_size(const struct catalog *catalog, uint64_t rank);
