#include "patches/compress/coder.h"

#include <stdlib.h>
#include <zdict.h>

enum {
    /* Level 3 gained 5% on JSON records, for 30% more time and four times the memory. */
    LEVEL = 1
};

/* RFC 8878, section 3.1.1: the magic number; no length, dictionary number or checksum; and a window
 * of 128 kB, which covers any piece. */
static const char frame_header[FRAME_HEADER_BYTES] = {'\x28', '\xb5', '\x2f', '\xfd', 0, 7 << 3};

bool dictionary_open(struct dictionary *dictionary, struct span bytes)
{
    char *copy = malloc(bytes.length);
    *dictionary = (struct dictionary){
        .bytes = {copy, bytes.length},
        .compressing = ZSTD_createCDict(bytes.bytes, bytes.length, LEVEL),
        .expanding = ZSTD_createDDict(bytes.bytes, bytes.length),
    };
    if (copy == NULL || dictionary->compressing == NULL || dictionary->expanding == NULL) {
        dictionary_close(dictionary);
        return false;
    }
    span_put(copy, bytes);
    return true;
}

/* libzstd can also choose the content. That gained 1% on JSON records, and took 10 MB and thirty
 * times as long. */
bool dictionary_train(struct dictionary *dictionary, struct span content, const char *values,
                      const size_t *lengths, unsigned count)
{
    char bytes[DICTIONARY_MAX_BYTES];
    if (content.length > sizeof bytes)
        content.length = sizeof bytes;
    const size_t length =
        ZDICT_finalizeDictionary(bytes, sizeof bytes, content.bytes, content.length, values,
                                 lengths, count, (ZDICT_params_t){.compressionLevel = LEVEL});
    return !ZDICT_isError(length) &&
           dictionary_open(dictionary, (struct span){bytes, (uint32_t)length});
}

void dictionary_retire(struct dictionary *dictionary)
{
    ZSTD_freeCDict(dictionary->compressing);
    dictionary->compressing = NULL;
}

void dictionary_close(struct dictionary *dictionary)
{
    dictionary_retire(dictionary);
    ZSTD_freeDDict(dictionary->expanding);
    free((char *)dictionary->bytes.bytes);
    *dictionary = (struct dictionary){0};
}

size_t dictionary_memory(const struct dictionary *dictionary)
{
    return dictionary->bytes.length + ZSTD_sizeof_CDict(dictionary->compressing) +
           ZSTD_sizeof_DDict(dictionary->expanding);
}

bool coder_open(struct coder *coder)
{
    coder->compressing = ZSTD_createCCtx();
    coder->expanding = ZSTD_createDCtx();
    if (coder->compressing == NULL || coder->expanding == NULL)
        return false;
    ZSTD_CCtx_setParameter(coder->compressing, ZSTD_c_compressionLevel, LEVEL);
    ZSTD_CCtx_setParameter(coder->compressing, ZSTD_c_contentSizeFlag, 0);
    ZSTD_CCtx_setParameter(coder->compressing, ZSTD_c_dictIDFlag, 0);
    return true;
}

void coder_close(struct coder *coder)
{
    ZSTD_freeCCtx(coder->compressing);
    ZSTD_freeDCtx(coder->expanding);
}

size_t coder_compress(struct coder *coder, const struct dictionary *dictionary, struct span piece)
{
    ZSTD_CCtx_reset(coder->compressing, ZSTD_reset_session_only);
    ZSTD_CCtx_refCDict(coder->compressing, dictionary->compressing);
    const size_t length = ZSTD_compress2(coder->compressing, coder->frame, sizeof coder->frame,
                                         piece.bytes, piece.length);
    /* The header's last byte is the window, for which a larger one may stand. */
    if (ZSTD_isError(length) || length >= FRAME_HEADER_BYTES + piece.length ||
        memcmp(coder->frame, frame_header, FRAME_HEADER_BYTES - 1) != 0)
        return 0;
    return length - FRAME_HEADER_BYTES;
}

bool coder_expand(struct coder *coder, const struct dictionary *dictionary, size_t compressed,
                  char *piece, size_t length)
{
    memcpy(coder->frame, frame_header, sizeof frame_header);
    return ZSTD_decompress_usingDDict(coder->expanding, piece, length, coder->frame,
                                      FRAME_HEADER_BYTES + compressed,
                                      dictionary->expanding) == length;
}
