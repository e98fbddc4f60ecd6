/* The syntax of one line of an INI file. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"

enum ini_line_type {
    INI_BLANK,  /* or only a comment */
    INI_HEADER, /* [word text], where the text may be NULL */
    INI_ENTRY,  /* word = text */
};

struct ini_line {
    enum ini_line_type type;
    const char *word; /* in lower case */
    const char *text;
};

/* Cuts up `source`, which is UTF-8, in place. The error gives the cause alone. */
bool ini_line_parse(char *source, struct ini_line *line, struct error *error);

/* Each writes a line that is read back as it was given, with quotes where those are needed. */
void ini_write_header(FILE *out, const char *kind, const char *name);
void ini_write_entry(FILE *out, const char *key, const char *value);

struct quotes {
    const char *open;
    const char *close;
};

/* The straight or curly quotes that the text starts with, or NULL. */
const struct quotes *ini_opening_quotes(const char *text);
