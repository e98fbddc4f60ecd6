/* How a fuzzer's bytes become choices, cuts and long texts. seeds/format.py writes these forms. */
#pragma once

#include "tests/fuzz/harness/target.h"

enum {
    CUTS = 4
};

/* The lengths of successive reads or writes, in a cycle. All zero cuts nothing. */
struct cuts {
    uint8_t lengths[CUTS];
    size_t count; /* made so far */
};

/* These take from the front. An input that has run out gives zeros. */
uint8_t input_byte(struct span *input);
struct cuts input_cuts(struct span *input);
/* All up to the mark, which is dropped, or up to the end. */
struct span input_until(struct span *input, const char *mark);

/* Appends the input to `text`, until that has `limit` bytes. So that a short input can reach the
 * limits of lines, pages and windows, \xfe\xfd SIZE HIGH LOW repeats the last SIZE bytes. */
void input_expand(struct span input, size_t limit, struct buffer *text);

/* The length of the next piece of so many bytes. */
size_t cuts_next(struct cuts *cuts, size_t available);
