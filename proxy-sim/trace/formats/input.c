#include "proxy-sim/trace/formats/input.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

enum {
    /* What `zstd --long=31` needs, on machines that can address it. */
    ZSTD_WINDOW_LOG = sizeof(size_t) == 8 ? 31 : 30
};

size_t window_slide(struct window *window)
{
    const size_t length = window_length(window);
    if (length > 0)
        memmove(window->bytes, window->start, length);
    window->start = window->bytes;
    window->end = window->bytes + length;
    return WINDOW_BYTES - length;
}

static bool fill_raw(struct source *source, struct error *error)
{
    struct window *raw = &source->raw;
    for (size_t room = window_slide(raw); room > 0 && !raw->is_last;) {
        const ssize_t got = read(source->descriptor, raw->end, room);
        if (got < 0 && errno == EINTR)
            continue;
        if (got < 0)
            return error_set(error, "cannot read: %s", strerror(errno));
        raw->is_last = got == 0;
        raw->end += got;
        room -= (size_t)got;
        source->raw_total += (size_t)got;
    }
    return true;
}

static bool fill_unpacked(struct source *source, struct error *error)
{
    struct window *raw = &source->raw;
    struct window *unpacked = &source->unpacked;
    for (size_t room = window_slide(unpacked); room > 0 && !unpacked->is_last;) {
        if (window_length(raw) == 0 && !fill_raw(source, error))
            return false;
        ZSTD_inBuffer in = {raw->start, window_length(raw), 0};
        ZSTD_outBuffer out = {unpacked->end, room, 0};
        const size_t wanted = ZSTD_decompressStream(source->zstd, &out, &in);
        if (ZSTD_isError(wanted))
            return error_set(error, "the zstd stream is damaged after byte %zu: %s",
                             source->raw_total - in.size, ZSTD_getErrorName(wanted));
        raw->start += in.pos;
        unpacked->end += out.pos;
        room -= out.pos;
        if (in.size > 0 || out.pos > 0)
            source->is_within_frame = wanted != 0;
        else if (source->is_within_frame)
            return error_set(error, "the zstd stream is cut off at byte %zu", source->raw_total);
        else
            unpacked->is_last = true;
    }
    return true;
}

bool source_fill(struct source *source, struct error *error)
{
    return source->zstd ? fill_unpacked(source, error) : fill_raw(source, error);
}

static bool starts_as_zstd(const struct window *window)
{
    uint32_t magic = 0;
    if (window_length(window) >= sizeof magic)
        memcpy(&magic, window->start, sizeof magic);
    magic = le32toh(magic);
    return magic == ZSTD_MAGICNUMBER ||
           (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
}

bool source_open(struct source *source, const char *path, struct error *error)
{
    source->descriptor =
        strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (source->descriptor < 0)
        return error_set(error, "cannot open: %s", strerror(errno));
    source->plain = &source->raw;
    if (!fill_raw(source, error))
        return false;
    if (!starts_as_zstd(&source->raw))
        return true;
    source->zstd = ZSTD_createDStream();
    if (!source->zstd)
        return error_set(error, "out of memory");
    ZSTD_DCtx_setParameter(source->zstd, ZSTD_d_windowLogMax, ZSTD_WINDOW_LOG);
    source->plain = &source->unpacked;
    return fill_unpacked(source, error);
}

void source_close(struct source *source)
{
    if (source->plain)
        close(source->descriptor);
    ZSTD_freeDStream(source->zstd);
}
