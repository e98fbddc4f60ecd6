/* Fills a struct from text, by a table that declares each setting once. For example:
 *
 *     static const struct field run_fields[] = {
 *         {"seed", FIELD_NUMBER, offsetof(struct run, seed), .preset = "1", .help = "..."},
 *         {0},
 *     };
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"
#include "base/parse/ini.h"

enum field_type {
    FIELD_NUMBER,   /* uint64_t */
    FIELD_SIZE,     /* uint64_t, in bytes */
    FIELD_DURATION, /* uint64_t, in nanoseconds */
    FIELD_REAL,     /* double, never negative */
    FIELD_SWITCH,   /* bool */
    FIELD_CHOICE,   /* an enum, counting through `choices` from 0 */
    FIELD_TEXT,     /* char *, allocated */
    FIELD_NAME,     /* the same, held to name_check */
    FIELD_CUSTOM,   /* whatever `parse` writes */
};

#define FIELD_CHOICES(...) ((const char *const[]){__VA_ARGS__, NULL})

struct field {
    const char *key; /* NULL ends a table */
    enum field_type type;
    size_t offset;
    const char *preset;         /* the default, as a user would write it; NULL: left untouched */
    bool required;              /* leaving it out is a mistake */
    double min, max;            /* of the four numeric types, inclusive; a max of 0 is no bound */
    const char *const *choices; /* ended by NULL */
    /* Its error gives the cause alone: place and key are added. */
    bool (*parse)(const char *text, void *member, struct error *error);
    const char *help;
    /* A running server takes a new value. Without this, a change needs a restart. */
    bool reloads;
    /* Compares two members of a FIELD_CUSTOM that needs a restart. */
    bool (*is_same)(const void *one, const void *other);
};

/* Gives `target`, which starts zeroed, the defaults and then the section's values; a NULL section
 * gives just the defaults. Unknown, repeated and missing keys and bad values are refused as
 * "FILE:LINE: cause". The caller owes fields_free, after a failure too. */
bool fields_read(const struct field *table, const struct ini_section *section, void *target,
                 struct error *error);
/* Frees the FIELD_TEXT and FIELD_NAME members. */
void fields_free(const struct field *table, void *target);

/* The first key that needs a restart and differs between the two structs, or NULL. */
const char *fields_need_restart(const struct field *table, const void *running, const void *next);
/* An `is_same` for a member that is an enum. */
bool field_enum_is_same(const void *one, const void *other);

/* Sets one member of `target`. The error gives the cause alone. */
bool field_set(const struct field *field, const char *text, void *target, struct error *error);
