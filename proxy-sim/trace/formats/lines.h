/* The lines of a stream of text, whatever its byte-order mark, width and line ends. */
#pragma once

#include <iconv.h>
#include <stdint.h>

#include "proxy-sim/trace/formats/input.h"

enum {
    LINE_BYTES_MAX = 64 << 10
};

/* Part of a line. No NUL ends it. */
struct text {
    const char *start;
    size_t length;
};

struct lines {
    struct trace_input *input;
    struct window *window; /* the input's, or `decoded` */
    iconv_t decoder;       /* from UTF-16 or UTF-32, if `window` is `decoded` */
    uint64_t number;       /* of the last line given */
    struct window decoded;
};

/* Whether the input's first bytes are text in UTF-16 or UTF-32; and whether in single bytes. */
bool lines_are_wide_text(const struct trace_input *input);
bool lines_are_text(const struct trace_input *input);

/* `lines` starts zeroed. Call lines_close, after a failure too. */
bool lines_open(struct lines *lines, struct trace_input *input, struct error *error);
void lines_close(struct lines *lines);

/* A line is valid until the next call. After the last, its start is NULL. The error gives the
 * cause alone. */
bool lines_next(struct lines *lines, struct text *line, struct error *error);
/* Gives up to `room` of the next lines, without consuming them. */
size_t lines_peek(const struct lines *lines, struct text *ahead, size_t room);
/* Whether only blank lines are left. */
bool lines_have_ended(const struct lines *lines);

/* Strips outer space, and then a pair of double quotes. */
struct text text_trim(struct text text);
/* Whether it holds nothing but space and separators, as a spreadsheet's empty row does. */
bool text_is_blank(struct text text);
/* Whether it starts with "# ". A key may start with "#", and so does a spreadsheet's "#REF!", but
 * then no space follows. */
bool text_is_comment(struct text line);
/* Compares with `word`, which is in lower case, ignoring case, space, "_", "-" and "#". */
bool text_is_word(struct text text, const char *word);
