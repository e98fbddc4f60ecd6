/* Builds the listeners' ACL tables from a configuration. The results point into that
 * configuration. */
#pragma once

#include <stdbool.h>

#include "memcached/auth/acl.h"
#include "patches/config/config.h"

/* Allocates a table whose entries the caller fills in, in the listener's order. `listener` is NULL
 * for the admin listener. NULL if out of memory. */
struct acl_table *acl_build_table(const struct config *config,
                                  const struct tenant_listener *listener);
/* Takes NULL too. */
void acl_free_table(const struct acl_table *table);
/* `tenant` is NULL for the administrator, who may always tune. */
struct acl_entry acl_build_entry(const struct tenant *tenant, bool may_tune);
/* The users that identify tenants, ended by NULL. The caller frees the array. NULL if out of
 * memory. */
const char **acl_build_users(const struct config *config);
