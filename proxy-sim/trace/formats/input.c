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

static bool fill_raw(struct trace_input *input, struct error *error)
{
    struct window *raw = &input->raw;
    for (size_t room = window_slide(raw); room > 0 && !raw->is_last;) {
        const ssize_t got = read(input->descriptor, raw->end, room);
        if (got < 0 && errno == EINTR)
            continue;
        if (got < 0)
            return error_set(error, "cannot read: %s", strerror(errno));
        raw->is_last = got == 0;
        raw->end += got;
        room -= (size_t)got;
        input->raw_total += (size_t)got;
    }
    return true;
}

static bool fill_decompressed(struct trace_input *input, struct error *error)
{
    struct window *raw = &input->raw;
    struct window *decompressed = &input->decompressed;
    for (size_t room = window_slide(decompressed); room > 0 && !decompressed->is_last;) {
        if (window_length(raw) == 0 && !fill_raw(input, error))
            return false;
        ZSTD_inBuffer in = {raw->start, window_length(raw), 0};
        ZSTD_outBuffer out = {decompressed->end, room, 0};
        const size_t wanted = ZSTD_decompressStream(input->zstd, &out, &in);
        if (ZSTD_isError(wanted))
            return error_set(error, "the zstd stream is damaged after byte %zu: %s",
                             input->raw_total - in.size, ZSTD_getErrorName(wanted));
        raw->start += in.pos;
        decompressed->end += out.pos;
        room -= out.pos;
        if (in.size > 0 || out.pos > 0)
            input->is_within_frame = wanted != 0;
        else if (input->is_within_frame)
            return error_set(error, "the zstd stream is cut off at byte %zu", input->raw_total);
        else
            decompressed->is_last = true;
    }
    return true;
}

bool trace_input_fill(struct trace_input *input, struct error *error)
{
    return input->zstd ? fill_decompressed(input, error) : fill_raw(input, error);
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

bool trace_input_open(struct trace_input *input, const char *path, struct error *error)
{
    input->descriptor =
        strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (input->descriptor < 0)
        return error_set(error, "cannot open: %s", strerror(errno));
    input->plain = &input->raw;
    if (!fill_raw(input, error))
        return false;
    if (!starts_as_zstd(&input->raw))
        return true;
    input->zstd = ZSTD_createDStream();
    if (!input->zstd)
        return error_set(error, "out of memory");
    ZSTD_DCtx_setParameter(input->zstd, ZSTD_d_windowLogMax, ZSTD_WINDOW_LOG);
    input->plain = &input->decompressed;
    return fill_decompressed(input, error);
}

void trace_input_close(struct trace_input *input)
{
    if (input->plain)
        close(input->descriptor);
    ZSTD_freeDStream(input->zstd);
}
