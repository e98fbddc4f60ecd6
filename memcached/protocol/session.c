#include "memcached/protocol/session.h"

#include "memcached/protocol/async_queue.h"
#include "memcached/protocol/auth_ops.h"

void session_set_role(struct session *session, struct stats *stats, struct role role)
{
    struct counters *counters = stats_counters(stats, session->worker, role.tenant);
    counters_add(session->counters, COUNTER_CURR_CONNECTIONS, -1);
    counters_add(counters, COUNTER_CURR_CONNECTIONS, 1);
    if (counters != session->counters)
        counters_add(counters, COUNTER_TOTAL_CONNECTIONS, 1);
    session->counters = counters;
    session->role = role;
}

void session_auth_done(struct session *session, struct stats *stats, enum auth_result auth_result,
                       const struct role *role)
{
    if (auth_result == AUTH_ADMITTED)
        session_set_role(session, stats, *role);
    if (auth_result == AUTH_ADMITTED || auth_result == AUTH_REFUSED)
        counters_add(session->counters, COUNTER_AUTH_CMDS, 1);
    if (auth_result == AUTH_REFUSED)
        counters_add(session->counters, COUNTER_AUTH_ERRORS, 1);
}

void session_end(struct session *session)
{
    if (session->async_queue != NULL)
        async_close(session->async_queue);
    session_end_value_recv(session);
    if (session->auth_ops != NULL && session->auth_ops->leave != NULL)
        session->auth_ops->leave(session->auth_ops, session);
}
