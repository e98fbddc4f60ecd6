/* What a session's role lets it do. Every protocol passes each request through here. */
#pragma once

#include "memcached/protocol/dispatch.h"

/* Finds the key's tenant, and holds the request to that tenant's rights. */
const char *access_check_restricted(const struct session *session, struct request *request);

/* NULL if the drafted request may be submitted, and otherwise the reason, for the client. */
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
