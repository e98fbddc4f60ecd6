/* All use of libzstd: dictionaries, and compressing one piece of a value with one. */
#pragma once

#include <zstd.h>

#include "base/span.h"
#include "memcached/memory/page_size.h"

enum {
    /* A value is compressed in pieces of this size, so a thread's memory does not grow with it. */
    PIECE_BYTES = PAGE_BYTES,
    /* Twice this gained 1% on JSON records, and half of it lost 3%. */
    DICTIONARY_MAX_BYTES = 32 * 1024,
    /* Every frame has the same header, which is not stored. */
    FRAME_HEADER_BYTES = 6,
};

/* A zeroed one stands for no dictionary, and works everywhere. Any threads may use it at once. */
struct dictionary {
    struct span bytes;
    ZSTD_CDict *compressing; /* NULL once it is retired */
    ZSTD_DDict *expanding;
};

/* Copies the bytes. False, with nothing to close, if they are no dictionary or memory is out. */
bool dictionary_open(struct dictionary *dictionary, struct span bytes);
/* Makes one whose text is what fits of `content`, and whose codes suit the `count` values that lie
 * end to end at `values`. False as above, or if there are too few. */
bool dictionary_train(struct dictionary *dictionary, struct span content, const char *values,
                      const size_t *lengths, unsigned count);
/* Frees what only compressing needs. */
void dictionary_retire(struct dictionary *dictionary);
void dictionary_close(struct dictionary *dictionary);
size_t dictionary_memory(const struct dictionary *dictionary);

/* For one thread at a time. */
struct coder {
    ZSTD_CCtx *compressing;
    ZSTD_DCtx *expanding;
    char frame[ZSTD_COMPRESSBOUND(PIECE_BYTES)];
};

/* False if out of memory; coder_close is safe either way. */
bool coder_open(struct coder *coder);
void coder_close(struct coder *coder);

/* Where the piece in its compressed form lies: after coder_compress, and before coder_expand. */
static inline char *coder_blocks(struct coder *coder)
{
    return coder->frame + FRAME_HEADER_BYTES;
}

/* Returns the compressed length, or 0 if that would be no less than the piece's. */
size_t coder_compress(struct coder *coder, const struct dictionary *dictionary, struct span piece);
/* False unless the `compressed` bytes give a piece of exactly `length`. */
bool coder_expand(struct coder *coder, const struct dictionary *dictionary, size_t compressed,
                  char *piece, size_t length);
