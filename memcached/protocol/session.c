#include "memcached/protocol/session.h"

#include "memcached/protocol/async_queue.h"
#include "memcached/protocol/auth_ops.h"

void session_assume(struct session *session, struct stats *stats, struct role role)
{
    struct counters *counters = stats_counters(stats, session->worker, role.tenant);
    counters_add(session->counters, COUNTER_CURR_CONNECTIONS, -1);
    counters_add(counters, COUNTER_CURR_CONNECTIONS, 1);
    if (counters != session->counters)
        counters_add(counters, COUNTER_TOTAL_CONNECTIONS, 1);
    session->counters = counters;
    session->role = role;
}

void session_heed(struct session *session, struct stats *stats, enum verdict verdict,
                  const struct role *role)
{
    if (verdict == VERDICT_ADMITTED)
        session_assume(session, stats, *role);
    if (verdict != VERDICT_CONTINUE)
        counters_add(session->counters, COUNTER_AUTH_CMDS, 1);
    if (verdict == VERDICT_REFUSED)
        counters_add(session->counters, COUNTER_AUTH_ERRORS, 1);
}

void session_end(struct session *session)
{
    if (session->docket != NULL)
        docket_close(session->docket);
    session_end_upload(session);
    if (session->gate != NULL && session->gate->leave != NULL)
        session->gate->leave(session->gate, session);
}
