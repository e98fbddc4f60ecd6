#include "memcached/protocol/session.h"

#include "memcached/protocol/gate.h"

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

void session_end(struct session *session)
{
    session_end_upload(session);
    if (session->gate != NULL && session->gate->leave != NULL)
        session->gate->leave(session->gate, session);
}
