/* Tenants, in the terms that a door understands. What these return points into the deployment. */
#pragma once

#include <stdbool.h>

#include "memcached/auth/acl.h"
#include "patches/config/config.h"

/* A list with room for its guests, for the caller to fill and free. `listener` is NULL for the
 * admin's. NULL if out of memory. */
struct acl_table *acl_build_table(const struct config *config,
                                  const struct tenant_listener *listener);
/* `tenant` is NULL for the operator, who may always tune. */
struct acl_entry acl_build_entry(const struct tenant *tenant, bool may_tune);
/* The users that tenants name, up to a NULL. The caller frees it. NULL if out of memory. */
const char **acl_build_users(const struct config *config);
