/* The subcommands of mcdos-bench. argv[0] is the subcommand's name. A status other than EXIT_DONE
 * comes with its cause in `error`. */
#pragma once

#include "base/error.h"

enum exit_status load_command(int argc, char **argv, struct error *error);
enum exit_status memtier_command(int argc, char **argv, struct error *error);
enum exit_status compare_command(int argc, char **argv, struct error *error);
enum exit_status run_command(int argc, char **argv, struct error *error);
enum exit_status overhead_command(int argc, char **argv, struct error *error);
