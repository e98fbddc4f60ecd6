/* The syntax of one line of an INI file. */
#pragma once

#include <stdbool.h>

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
