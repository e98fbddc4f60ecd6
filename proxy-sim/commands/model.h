/* `mcdos-sim model`: a scenario's miss ratios, from the analytic models. */
#pragma once

#include "base/error.h"

/* argv[0] is the command's name. Sets the error unless it returns EXIT_DONE. */
enum exit_status model_command(int argc, char **argv, struct error *error);
