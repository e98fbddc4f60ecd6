/* The local backend: one store, whose items the tenants list and pay for together. */
#pragma once

#include "base/error.h"
#include "memcached/core/backend.h"
#include "patches/config/config.h"

/* Keeps no pointer into the config. NULL on failure. */
struct backend *cache_create(const struct config *config, struct error *error);
/* Every context must be closed, and every chain released. */
void cache_destroy(struct backend *backend);

/* Adds, removes and changes tenants, and sets the memory. Tenants are matched by name, and each in
 * `next` is given its number. The workers must be paused. A failure changes nothing, and one
 * that needs a restart says so. */
bool cache_reconfigure(struct backend *backend, struct config *next, struct error *error);

/* An unshared item's length under the config's charge, for the models to use. */
uint64_t cache_item_length(enum charge_unit charge, bool named_keyspace, uint32_t key_length,
                           uint32_t value_length);
