/* Replays a trace against live servers, in place of a scenario's flows. */
#pragma once

#include "bench/run/replay.h"
#include "proxy-sim/trace/formats/reader.h"

/* Like scenario_read, but replaces the file's flows with one for each tenant, named after it. */
bool trace_replay_read_scenario(struct scenario *scenario, const struct ini *file,
                                struct error *error);

/* Replaces the file, which `config` was loaded from, by that of a server for a sample of the keys:
 * its memory and budgets are that much smaller. */
bool trace_replay_scale_file(struct ini *file, const struct config *config, double sample,
                             struct error *error);

struct trace_replay {
    const char *path;
    struct trace_reader *reader;
    uint64_t warmup;
};

/* Replays the whole trace, and measures after the warm-up. The scenario must come from
 * trace_replay_read_scenario. `measured` is the replay's. An error in the trace gives
 * EXIT_BAD_INPUT. */
enum exit_status trace_replay_run(const struct trace_replay *trace, const struct scenario *scenario,
                                  struct replay *replay, struct measurement *measured,
                                  struct error *error);
