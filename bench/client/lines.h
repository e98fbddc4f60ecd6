/* What the text and meta protocols have in common: lines, error lines and blocks of data. */
#pragma once

#include "bench/client/codec.h"

/* Finds the first line, less its end. PART_DONE means that it is there and part->length is set. */
enum part_kind lines_parse_line(struct span in, struct span *line, struct reply_part *part);
/* For a line that no success begins with. */
enum part_kind lines_parse_error(struct span line, struct reply_part *part);
/* Adds to the part the block that follows its line, whose length the line gave as `digits`. */
enum part_kind lines_parse_block(struct span in, struct span digits, struct reply_part *part);
/* Writes the end of a set: "LENGTH", the line's end and the block. */
char *lines_put_block(char *out, struct span key, size_t value_length);
