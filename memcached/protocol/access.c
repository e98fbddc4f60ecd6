#include "memcached/protocol/access.h"

#include "memcached/protocol/auth_ops.h"

static bool only_reads(const struct request *request)
{
    return request->op == OP_DEBUG ||
           (request->op == OP_GET && !(request->flags & (REQ_TOUCH | REQ_VIVIFY)));
}

const char *access_check_restricted(const struct session *session, struct request *request)
{
    struct role role = session->role;
    const struct span key = {request->key, request->key_length};
    if (role.by_prefix && !session->auth_ops->role_of_key(session->auth_ops, key, &role))
        return "the key has no tenant's prefix";
    if (role.tenant == TENANT_ALL)
        return "the admin listener has no keys; use a tenant's listener";
    request->tenant = role.tenant;
    if (!role.read_only)
        return NULL;
    /* A read-only client cannot refill an item, so it must not take the token from one that can. */
    request->flags &= (uint16_t)~REQ_TOKEN;
    return only_reads(request) ? NULL : "this tenant is read-only";
}
