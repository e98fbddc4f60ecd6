/* Writes a file that appears under its name only once it is complete and on the disk. A name that
 * ends in .zst is compressed. A pipe, a device or "-", for standard output, is written directly. */
#pragma once

#include <stdio.h>
#include <zstd.h>

#include "base/error.h"
#include "base/span.h"

struct whole_file {
    const char *path;
    char *partial_path; /* where it is until it is complete; NULL if it is written directly */
    FILE *out;
    ZSTD_CCtx *zstd; /* NULL: not compressed */
    bool has_failed;
};

/* `path` must outlive it. The caller owes whole_file_close, even after a failure. */
bool whole_file_open(struct whole_file *file, const char *path, struct error *error);
bool whole_file_write(struct whole_file *file, struct span bytes, struct error *error);
bool whole_file_finish(struct whole_file *file, struct error *error);
/* Keeps what there is of an unfinished file, under its partial name, and says where. */
void whole_file_keep_part(struct whole_file *file);
/* Removes a file that was neither finished nor kept. */
void whole_file_close(struct whole_file *file);
