#include "proxy-sim/trace/formats/input.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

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
        struct decompression step = {raw->start, decompressed->end, window_length(raw), room,
                                     input->is_within_stream};
        const char *name = decompressor_name(input->decompressor);
        const char *damage = decompressor_step(input->decompressor, &step);
        if (damage)
            return error_set(error, "the %s stream is damaged after byte %zu: %s", name,
                             input->raw_total - window_length(raw), damage);
        decompressed->is_last = window_length(raw) == 0 && step.out_room == room;
        if (decompressed->is_last && step.is_within_stream)
            return error_set(error, "the %s stream is cut off at byte %zu", name, input->raw_total);
        raw->start = step.in;
        decompressed->end = step.out;
        room = step.out_room;
        input->is_within_stream = step.is_within_stream;
    }
    return true;
}

bool trace_input_fill(struct trace_input *input, struct error *error)
{
    return input->decompressor ? fill_decompressed(input, error) : fill_raw(input, error);
}

bool trace_input_open(struct trace_input *input, const char *path, struct error *error)
{
    input->descriptor =
        strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (input->descriptor < 0)
        return error_set(error, "cannot open: %s", strerror(errno));
    input->plain = &input->raw;
    if (!fill_raw(input, error) || !decompressor_open(&input->decompressor, input->raw.start,
                                                      window_length(&input->raw), error))
        return false;
    if (!input->decompressor)
        return true;
    input->plain = &input->decompressed;
    return fill_decompressed(input, error);
}

void trace_input_close(struct trace_input *input)
{
    if (input->plain)
        close(input->descriptor);
    decompressor_close(input->decompressor);
}
