/* `mcdos-sim run`: a scenario's miss ratios, from simulation. */
#pragma once

#include "base/error.h"

/* argv[0] is the command's name. Sets the error unless it returns EXIT_DONE. */
enum exit_status simulate_command(int argc, char **argv, struct error *error);
