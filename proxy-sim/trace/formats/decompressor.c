#include "proxy-sim/trace/formats/decompressor.h"

#include <lzma.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

enum {
    /* What `zstd --long=31` needs, on machines that can address it. */
    ZSTD_WINDOW_LOG = sizeof(size_t) == 8 ? 31 : 30,
    GZIP_WINDOW_BITS = MAX_WBITS + 16, /* zlib's way to ask for gzip's header */
};

struct decompressor {
    const struct compression *compression;
    ZSTD_DStream *zstd;
    z_stream gzip;
    lzma_stream xz;
};

static void advance(struct decompression *step, size_t in_left, size_t out_left, bool has_ended)
{
    if (has_ended || in_left < step->in_length || out_left < step->out_room)
        step->is_within_stream = !has_ended;
    step->in += step->in_length - in_left;
    step->out += step->out_room - out_left;
    step->in_length = in_left;
    step->out_room = out_left;
}

static bool start_zstd(struct decompressor *decompressor)
{
    decompressor->zstd = ZSTD_createDStream();
    if (decompressor->zstd)
        ZSTD_DCtx_setParameter(decompressor->zstd, ZSTD_d_windowLogMax, ZSTD_WINDOW_LOG);
    return decompressor->zstd != NULL;
}

static const char *step_zstd(struct decompressor *decompressor, struct decompression *step)
{
    ZSTD_inBuffer in = {step->in, step->in_length, 0};
    ZSTD_outBuffer out = {step->out, step->out_room, 0};
    const size_t wanted = ZSTD_decompressStream(decompressor->zstd, &out, &in);
    advance(step, in.size - in.pos, out.size - out.pos, wanted == 0);
    return ZSTD_isError(wanted) ? ZSTD_getErrorName(wanted) : NULL;
}

static bool start_gzip(struct decompressor *decompressor)
{
    return inflateInit2(&decompressor->gzip, GZIP_WINDOW_BITS) == Z_OK;
}

static const char *step_gzip(struct decompressor *decompressor, struct decompression *step)
{
    z_stream *gzip = &decompressor->gzip;
    gzip->next_in = (Bytef *)step->in;
    gzip->avail_in = (uInt)step->in_length;
    gzip->next_out = (Bytef *)step->out;
    gzip->avail_out = (uInt)step->out_room;
    const int status = inflate(gzip, Z_NO_FLUSH);
    advance(step, gzip->avail_in, gzip->avail_out, status == Z_STREAM_END);
    if (status == Z_STREAM_END)
        inflateReset(gzip);
    else if (status != Z_OK && status != Z_BUF_ERROR)
        return gzip->msg ? gzip->msg : zError(status);
    return NULL;
}

static bool start_xz(struct decompressor *decompressor)
{
    return lzma_stream_decoder(&decompressor->xz, UINT64_MAX, LZMA_CONCATENATED) == LZMA_OK;
}

static const char *step_xz(struct decompressor *decompressor, struct decompression *step)
{
    lzma_stream *xz = &decompressor->xz;
    xz->next_in = (uint8_t *)step->in;
    xz->avail_in = step->in_length;
    xz->next_out = (uint8_t *)step->out;
    xz->avail_out = step->out_room;
    const lzma_ret status = lzma_code(xz, step->in_length > 0 ? LZMA_RUN : LZMA_FINISH);
    advance(step, xz->avail_in, xz->avail_out, status == LZMA_STREAM_END);
    if (status == LZMA_OK || status == LZMA_STREAM_END || status == LZMA_BUF_ERROR)
        return NULL;
    return status == LZMA_MEM_ERROR ? "out of memory" : "its data is corrupt";
}

static const struct compression {
    const char *name; /* if there is no `start`, the command that undoes it */
    size_t magic_at;
    const char *magic;
    bool (*start)(struct decompressor *);
    const char *(*step)(struct decompressor *, struct decompression *);
} compressions[] = {
    {"zstd", 0, "\x28\xb5\x2f\xfd", start_zstd, step_zstd},
    {"zstd", 1, "\x2a\x4d\x18", start_zstd, step_zstd}, /* a skippable frame, as pzstd writes */
    {"gzip", 0, "\x1f\x8b\x08", start_gzip, step_gzip},
    {"xz", 0, "\xfd\x37zXZ", start_xz, step_xz},
    {"bzip2 -dc", 4, "1AY&SY", NULL, NULL},
    {"unzip -p", 0, "PK\x03\x04", NULL, NULL},
    {"lz4 -dc", 0, "\x04\x22\x4d\x18", NULL, NULL},
    {0},
};

bool decompressor_open(struct decompressor **decompressor, const char *start, size_t length,
                       struct error *error)
{
    const struct compression *kind = compressions;
    while (kind->name && (length < kind->magic_at + strlen(kind->magic) ||
                          memcmp(start + kind->magic_at, kind->magic, strlen(kind->magic)) != 0))
        kind++;
    if (!kind->name)
        return true;
    if (!kind->start)
        return error_set(error,
                         "compressed, but not with zstd, gzip or xz; pipe it from `%s` and name "
                         "the trace -",
                         kind->name);
    *decompressor = calloc(1, sizeof **decompressor);
    if (*decompressor)
        (*decompressor)->compression = kind;
    return (*decompressor && kind->start(*decompressor)) || error_set(error, "out of memory");
}

void decompressor_close(struct decompressor *decompressor)
{
    if (!decompressor)
        return;
    ZSTD_freeDStream(decompressor->zstd);
    inflateEnd(&decompressor->gzip);
    lzma_end(&decompressor->xz);
    free(decompressor);
}

const char *decompressor_name(const struct decompressor *decompressor)
{
    return decompressor->compression->name;
}

const char *decompressor_step(struct decompressor *decompressor, struct decompression *step)
{
    return decompressor->compression->step(decompressor, step);
}
