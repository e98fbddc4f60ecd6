/* Which tenants a cache has, and under which numbers. The workers must be paused. */
#pragma once

#include "patches/sharing/cache_state.h"

/* Makes the tenants those of the config, and gives each one's number in `numbers`. A new one
 * takes the lowest that is free. A failure changes nothing. */
bool tenant_table_apply(struct cache *cache, const struct config *config,
                        uint16_t numbers[TENANTS_MAX], struct error *error);
void tenant_table_free(struct cache *cache);

/* A list for this cache's bands and shards; NULL if out of memory. */
struct list *tenant_table_create_list(struct cache *cache, const struct config *config,
                                      unsigned number);
/* Makes the cache able to hold compressed values, unless it is. False if out of memory. */
bool tenant_table_open_compression(struct cache *cache);
