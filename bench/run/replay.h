/* Sends requests to live servers one at a time, and measures hits, misses and latency. */
#pragma once

#include <sys/types.h>

#include "bench/run/measurement.h"
#include "proxy-sim/trace/formats/reader.h"
#include "proxy-sim/workload/generator.h"

struct replay_request {
    enum trace_action action;
    size_t flow;
    struct span key;
    size_t size; /* of the value, if the request leads to a set */
};

struct replay;

/* Connects each tenant that has a flow; NULL on failure. `addresses` has one for each tenant. The
 * arguments must outlive the replay. After any failure the measurement is invalid. */
struct replay *replay_open(const struct scenario *scenario, const struct address *addresses,
                           uint64_t timeout_ns, struct measurement *measurement,
                           struct error *error);
void replay_close(struct replay *replay);
/* Also measures the CPU time of a server on this machine, at two system calls a set. */
bool replay_watch_cpu(struct replay *replay, pid_t server, struct error *error);

/* `*has_filled`: a value was written. */
bool replay_send(struct replay *replay, const struct replay_request *request, bool *has_filled,
                 struct error *error);
/* Gets the drawn object, and sets it on a miss. */
bool replay_fetch(struct replay *replay, struct draw draw, struct error *error);

/* Adds to the measurement's budget history, if that is due after so many requests. */
bool replay_note_budgets(struct replay *replay, uint64_t requests, struct error *error);

/* Requests sent before replay_begin_measuring are the warm-up. */
bool replay_begin_measuring(struct replay *replay, struct error *error);
bool replay_end_measuring(struct replay *replay, struct error *error);
