/* mcdos-sim plan. */
#pragma once

#include "base/error.h"

/* argv[0] is the command's name. Prints nothing unless the plan is whole. */
enum exit_status plan_command(int argc, char **argv, struct error *error);
