/* Plays requests against live servers: a get, and a set if it misses. */
#pragma once

#include <sys/types.h>

#include "bench/run/measurement.h"
#include "proxy-sim/trace/formats/reader.h"
#include "proxy-sim/workload/generator.h"

struct replay_request {
    enum trace_action action;
    size_t flow;
    struct span key;
    size_t size; /* of the value, should it be set */
};

struct replay;

/* Connects each tenant that has a flow; NULL on failure. `addresses` has one for each tenant. All
 * that is passed must outlive it. After any failure the measurement means nothing. */
struct replay *replay_open(const struct scenario *scenario, const struct address *addresses,
                           uint64_t timeout_ns, struct measurement *measurement,
                           struct error *error);
void replay_close(struct replay *replay);
/* Also measures the CPU time of a server on this machine, at two system calls a set. */
bool replay_watch_cpu(struct replay *replay, pid_t server, struct error *error);

bool replay_send(struct replay *replay, const struct replay_request *request, struct error *error);
/* A TRACE_FETCH of the scenario's object. */
bool replay_fetch(struct replay *replay, struct draw draw, struct error *error);

/* What is asked before the first is the warm-up. */
bool replay_begin_measuring(struct replay *replay, struct error *error);
bool replay_end_measuring(struct replay *replay, struct error *error);
