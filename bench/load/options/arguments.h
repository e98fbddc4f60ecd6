/* Reads a load's command line as memtier_benchmark does, by the rules of getopt_long. */
#pragma once

#include "bench/load/options/options.h"

/* `options` starts zeroed, or with DIALECT_MEMTIER, and the caller owes load_options_free. The
 * words that are not flags go to `operands`, which start as NULL. Flags that have no effect are
 * reported if `warns`. */
enum flags_status load_arguments_read(int argc, char **argv, struct load_options *options,
                                      const char **operands, size_t operands_max, bool warns,
                                      struct error *error);
/* Prints each flag that has a value, whether given or by default. */
void load_arguments_print(const struct load_options *options, FILE *out);
