/* The flags of the tools' subcommands, each declared once in a table. There are two syntaxes:
 * flags_read is mcdos-bench's, and flags_read_getopt is mcdos-sim's. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "base/parse/fields.h"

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

/* Gives `target`, which starts zeroed, the defaults and then the flags that follow argv[0], and
 * stops at --help. The one argument that is not a flag goes to *operand; pass NULL if none is
 * allowed. Call flags_free, whatever the status. */
enum flags_status flags_read(const struct flag *table, int argc, char **argv, void *target,
                             const char **operand, struct error *error);
void flags_free(const struct flag *table, void *target);
void flags_print_help(const struct flag *table, FILE *out);

struct getopt_command {
    const char *program; /* for "see PROGRAM COMMAND --help" */
    /* At most 30 long flags with no default, each a FIELD_SWITCH or a FIELD_CUSTOM. A `parse` gets
     * a pointer into argv, even for an empty value, and may keep it. */
    const struct flag *table;
    const char *const
        *excluded;        /* flags of the table to refuse as unknown, ended by NULL; or NULL */
    bool refuses_repeats; /* of a flag that takes a value */
};

/* Reads the flags that follow argv[0] by the rules of getopt_long: a flag may be abbreviated, and
 * "--" ends the flags. A mistake is an error even beside --help. The one argument that is not a
 * flag goes to *file, which starts as NULL. It uses getopt's globals, so call it only once. */
enum flags_status flags_read_getopt(const struct getopt_command *command, int argc, char **argv,
                                    void *target, const char **file, struct error *error);
