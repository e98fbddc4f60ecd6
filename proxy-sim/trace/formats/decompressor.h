/* Undoes zstd, gzip and xz, a piece at a time. Streams of one kind may follow each other. */
#pragma once

#include <stdbool.h>

#include "base/error.h"

/* A step advances both pointers, and lowers both lengths. */
struct decompression {
    char *in, *out;
    size_t in_length, out_room;
    bool is_within_stream; /* the input may not end here */
};

struct decompressor;

/* Goes by the first bytes of a file, and leaves `*decompressor` NULL if it is not compressed. Fails
 * for a compression that it knows of and cannot undo. Call decompressor_close in any case. */
bool decompressor_open(struct decompressor **decompressor, const char *start, size_t length,
                       struct error *error);
/* Accepts NULL. */
void decompressor_close(struct decompressor *decompressor);
const char *decompressor_name(const struct decompressor *decompressor);

/* An `in_length` of 0 means that the input has ended. Returns what is wrong with it, or NULL. */
const char *decompressor_step(struct decompressor *decompressor, struct decompression *step);
