/* Tenants, in the terms that a door understands. What these return points into the deployment. */
#pragma once

#include <stdbool.h>

#include "memcached/auth/acl.h"
#include "patches/config/config.h"

/* A list with room for its guests, for the caller to fill and free. `listener` is NULL for the
 * admin's. NULL if out of memory. */
struct guest_list *guests_create_list(const struct config *config,
                                      const struct tenant_listener *listener);
/* `tenant` is NULL for the operator, who may always tune. */
struct guest guests_describe(const struct tenant *tenant, bool may_tune);
/* The users that tenants name, up to a NULL. The caller frees it. NULL if out of memory. */
const char **guests_list_users(const struct config *config);
