/* The commands of mcdos-ctl, each the `run` of a struct program_command. */
#pragma once

#include "base/error.h"

enum exit_status ctl_top(int argc, char **argv, struct error *error);
enum exit_status ctl_advise(int argc, char **argv, struct error *error);
enum exit_status ctl_record(int argc, char **argv, struct error *error);
enum exit_status ctl_reload(int argc, char **argv, struct error *error);
enum exit_status ctl_copy(int argc, char **argv, struct error *error);
