/* A subcommand's flags, each declared once: the parser and --help both read the table. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "base/fields.h"

struct flag {
    char letter;          /* 0: only the long form */
    const char *argument; /* what --help calls it; NULL for a FIELD_SWITCH, which takes none */
    struct field field;   /* its key is the long form; a NULL key ends a table */
};

enum flags_status {
    FLAGS_OK,
    FLAGS_HELP,
    FLAGS_ERROR,
};

/* Gives `target`, which starts zeroed, the defaults and then the flags that follow argv[0]. The one
 * argument that is no flag goes to *operand; pass NULL if there may be none. The caller owes
 * flags_free, whatever the outcome. */
enum flags_status flags_read(const struct flag *table, int argc, char **argv, void *target,
                             const char **operand, struct error *error);
void flags_free(const struct flag *table, void *target);
void flags_print_help(const struct flag *table, FILE *out);
