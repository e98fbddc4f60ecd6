/* `mcdos-sim trace`: replays a recorded trace, and gives its miss-ratio curve. */
#pragma once

#include "base/error.h"

/* argv[0] is the command's name. Prints nothing unless the whole trace was read. */
enum exit_status trace_command(int argc, char **argv, struct error *error);
