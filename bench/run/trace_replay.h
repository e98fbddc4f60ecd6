/* A trace, played against live servers in place of a scenario's flows. */
#pragma once

#include "bench/run/replay.h"
#include "proxy-sim/trace/formats/reader.h"

/* Like scenario_read, but whatever the file's traffic, each tenant gets one flow of its name. */
bool trace_replay_read_scenario(struct scenario *scenario, const struct ini *file,
                                struct error *error);

struct trace_replay {
    const char *path;
    struct trace_reader *reader;
    uint64_t warmup;
};

/* Plays all of it, and measures after the warm-up. The scenario is trace_replay_read_scenario's. A
 * fault of the trace's is EXIT_BAD_INPUT. */
enum exit_status trace_replay_run(const struct trace_replay *trace, const struct scenario *scenario,
                                  struct replay *replay, struct error *error);
