/* `mcdos-sim plan`: chooses how to divide a cache, and writes its config. */
#pragma once

#include "base/error.h"

/* argv[0] is the command's name. Prints nothing if planning fails. */
enum exit_status plan_command(int argc, char **argv, struct error *error);
