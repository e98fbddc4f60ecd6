/* Changes numbers in an INI file and keeps every other byte: comments, spaces, quotes, line ends
 * and the encoding. */
#pragma once

#include <stdio.h>

#include "base/parse/ini.h"
#include "base/parse/text_file.h"
#include "base/span.h"

/* Start it with `rest` as the bytes that the file was parsed from, and `out`. */
struct ini_edit {
    struct span rest;
    FILE *out;
    /* For ini_edit.c. */
    struct text_units units;
    unsigned line;        /* that `rest` is on; 0 before the first call */
    const char *line_end; /* the last that was seen */
};

/* Gives the key a value, on a new line after the header if the section lacks it. The value and any
 * old one are a number, a size or a percentage. Call it for sections in the file's order, once
 * each.
 */
void ini_edit_set(struct ini_edit *edit, const struct ini_section *section, const char *key,
                  const char *value);
/* Copies the rest of the file. */
void ini_edit_finish(struct ini_edit *edit);
