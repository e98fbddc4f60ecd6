/* What a session's role lets it do. Every protocol passes each request through here. */
#pragma once

#include "memcached/protocol/dispatch.h"

/* The slow path of access_check: finds the key's tenant, and applies that tenant's rights. */
const char *access_check_restricted(const struct session *session, struct request *request);

/* NULL if the request may be queued, and otherwise the reason to give the client. It may change the
 * request's tenant and flags. */
static inline const char *access_check(const struct dispatcher *dispatcher, struct request *request)
{
    const struct role *role = &dispatcher->session->role;
    const bool restricted = role->tenant == TENANT_ALL || role->read_only || role->by_prefix;
    return restricted ? access_check_restricted(dispatcher->session, request) : NULL;
}

static inline bool access_may_flush(const struct dispatcher *dispatcher)
{
    const struct role *role = &dispatcher->session->role;
    return role->may_flush && !role->read_only && !role->by_prefix &&
           !dispatcher->settings->flush_disabled;
}
