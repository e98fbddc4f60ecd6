/* Validates, escapes and truncates UTF-8, so that any bytes are safe to print. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

enum {
    /* The most that utf8_escape makes of one byte. */
    UTF8_ESCAPE_BYTES = 4
};

/* The length of the longest start of the text that is valid. */
size_t utf8_valid_length(const char *text, size_t length);
/* Whether it is valid, with nothing that would break a line, steer a terminal or reverse the
 * direction of what follows. */
bool utf8_is_plain(const char *text, size_t length);
/* Copies as many whole characters as fit, with \xNN for each byte that is not plain. */
void utf8_escape(char *to, size_t room, const char *from);
/* The same for a text of any length, to a stream. */
void utf8_print(FILE *out, const char *text);

/* The length of the longest start of the text that has at most `most` bytes and ends between two
 * characters. */
size_t utf8_fit(const char *text, size_t length, size_t most);

/* The bytes of the space that the text starts with, or 0. Text pasted from a web page or joined
 * from files brings spaces that cannot be seen. */
size_t utf8_space_length(const char *text);

/* A text that is the same for all that differ only in letter case, width, kind of dash, invisible
 * marks or how accents are stored. The caller frees it. NULL if out of memory or not valid. */
char *utf8_fold(const char *text);
