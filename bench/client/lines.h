/* What the text and meta protocols have in common: lines, error lines and blocks of data. */
#pragma once

#include "bench/client/codec.h"

/* Finds the first line, without its CRLF. On PART_DONE, `line` and part->length are set. */
enum part_kind lines_parse_line(struct span in, struct span *line, struct reply_part *part);
/* Classifies a line that is not a success, as PART_ERROR or PART_INVALID. */
enum part_kind lines_parse_error(struct span line, struct reply_part *part);
/* Extends the part over the data block after its line. `digits` is the length from that line. */
enum part_kind lines_parse_block(struct span in, struct span digits, struct reply_part *part);
/* Writes the end of a set, from the end of its first line onwards, and returns where it stopped. */
char *lines_put_block(char *out, struct span key, struct span value);
