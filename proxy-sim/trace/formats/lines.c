#include "proxy-sim/trace/formats/lines.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

enum {
    SAMPLE_BYTES = 4096,
    TEXT_BYTES_PER_CONTROL = 32, /* random bytes have a control character in every nine */
    TEXT_CONTROL_KINDS_MAX = 3,
    BYTE_ORDER_MARK = 0xfeff,
    CODE_POINT_MAX = 0x10ffff,
};

struct wide_encoding {
    const char *name;
    size_t width;
    bool is_big_endian;
};

static size_t sample_length(const struct window *window)
{
    return window_length(window) < SAMPLE_BYTES ? window_length(window) : SAMPLE_BYTES;
}

static uint32_t unit_at(const char *bytes, const struct wide_encoding *encoding)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding->width; i++)
        unit = unit << 8 | (uint8_t)bytes[encoding->is_big_endian ? i : encoding->width - 1 - i];
    return unit;
}

static bool is_control(uint32_t unit)
{
    return unit < ' ' && (unit == 0 || !strchr("\t\n\f\r\x1a", (int)unit));
}

/* A binary trace may start with any bytes, so a byte-order mark alone proves nothing. Without one,
 * text must be mostly ASCII, or any 32-bit keys would pass for it. */
static bool reads_as(const struct window *window, const struct wide_encoding *encoding)
{
    const size_t units = sample_length(window) / encoding->width;
    size_t ascii = 0;
    for (size_t i = 0; i < units; i++) {
        const uint32_t unit = unit_at(window->start + i * encoding->width, encoding);
        if (is_control(unit) || unit > CODE_POINT_MAX)
            return false;
        ascii += unit <= INT8_MAX;
    }
    return units > 0 && (unit_at(window->start, encoding) == BYTE_ORDER_MARK || 2 * ascii > units);
}

/* NULL for an encoding of single bytes. */
static const char *wide_encoding_of(const struct window *window)
{
    static const struct wide_encoding encodings[] = {
        {"UTF-32LE", 4, false},
        {"UTF-32BE", 4, true},
        {"UTF-16LE", 2, false},
        {"UTF-16BE", 2, true},
        {0},
    };
    for (const struct wide_encoding *encoding = encodings; encoding->name; encoding++)
        if (reads_as(window, encoding))
            return encoding->name;
    return NULL;
}

bool lines_are_wide_text(const struct trace_input *input)
{
    return wide_encoding_of(input->plain) != NULL;
}

/* A few control characters are taken for damage to a text, which is then reported by its line. Keys
 * may also have one between their parts. */
bool lines_are_text(const struct trace_input *input)
{
    const size_t length = sample_length(input->plain);
    size_t controls = 0;
    uint32_t kinds = 0; /* a bit for each */
    for (size_t i = 0; i < length; i++) {
        const uint8_t byte = (uint8_t)input->plain->start[i];
        if (is_control(byte)) {
            controls++;
            kinds |= UINT32_C(1) << byte;
        }
    }
    return controls <= 1 + length / TEXT_BYTES_PER_CONTROL ||
           ((kinds & 1) == 0 && __builtin_popcount(kinds) <= TEXT_CONTROL_KINDS_MAX);
}

static bool fill(struct lines *lines, struct error *error)
{
    if (!trace_input_fill(lines->input, error))
        return false;
    if (lines->window != &lines->decoded)
        return true;
    struct window *wide = lines->input->plain;
    size_t room = window_slide(&lines->decoded);
    size_t left = window_length(wide);
    const bool is_stuck =
        iconv(lines->decoder, &wide->start, &left, &lines->decoded.end, &room) == (size_t)-1;
    if (is_stuck && (errno == EILSEQ || (errno == EINVAL && wide->is_last)))
        return error_set(error, "a character further on is damaged or cut off");
    lines->decoded.is_last = wide->is_last && left == 0;
    return true;
}

bool lines_open(struct lines *lines, struct trace_input *input, struct error *error)
{
    lines->input = input;
    lines->window = input->plain;
    const char *encoding = wide_encoding_of(input->plain);
    if (encoding) {
        lines->decoder = iconv_open("UTF-8", encoding);
        if ((intptr_t)lines->decoder == -1)
            return error_set(error, "cannot decode %s; save the file as UTF-8", encoding);
        lines->window = &lines->decoded;
        if (!fill(lines, error))
            return false;
    }
    if (window_length(lines->window) >= 3 && memcmp(lines->window->start, "\xef\xbb\xbf", 3) == 0)
        lines->window->start += 3;
    return true;
}

void lines_close(struct lines *lines)
{
    if (lines->window == &lines->decoded)
        iconv_close(lines->decoder);
}

/* Finds the line at `start`, and returns its length with its line ending. A NUL ends it too. */
static size_t cut_line(const struct window *window, const char *start, struct text *line)
{
    *window->end = '\0';
    *line = (struct text){start, strcspn(start, "\r\n")};
    const char *end = start + line->length;
    return line->length + (end < window->end) + (end[0] == '\r' && end[1] == '\n');
}

bool lines_next(struct lines *lines, struct text *line, struct error *error)
{
    struct window *window = lines->window;
    while (window_length(window) <= LINE_BYTES_MAX + 1 && !window->is_last)
        if (!fill(lines, error))
            return false;
    *line = (struct text){0};
    if (window_length(window) == 0)
        return true;
    lines->number++;
    window->start += cut_line(window, window->start, line);
    if (line->length > LINE_BYTES_MAX)
        return error_set(error, "the line is longer than the limit of %d bytes", LINE_BYTES_MAX);
    if (line->start + line->length < window->end && line->start[line->length] == '\0')
        return error_set(error, "the line holds a zero byte, so the file is damaged or not text");
    return true;
}

size_t lines_peek(const struct lines *lines, struct text *ahead, size_t room)
{
    size_t count = 0;
    for (const char *at = lines->window->start; at < lines->window->end && count < room; count++)
        at += cut_line(lines->window, at, &ahead[count]);
    return count;
}

bool lines_have_ended(const struct lines *lines)
{
    if (!lines->window->is_last)
        return false;
    const char *at = lines->window->start;
    while (at < lines->window->end &&
           (*at == '\r' || *at == '\n' || text_is_blank((struct text){at, 1})))
        at++;
    return at == lines->window->end;
}

static bool is_space(char letter)
{
    return letter == ' ' || letter == '\t';
}

struct text text_trim(struct text text)
{
    while (text.length > 0 && is_space(text.start[0]))
        text = (struct text){text.start + 1, text.length - 1};
    while (text.length > 0 && is_space(text.start[text.length - 1]))
        text.length--;
    if (text.length >= 2 && text.start[0] == '"' && text.start[text.length - 1] == '"')
        return (struct text){text.start + 1, text.length - 2};
    return text;
}

bool text_is_blank(struct text text)
{
    const char end_of_dos_file = '\x1a';
    for (size_t i = 0; i < text.length; i++) {
        const char letter = text.start[i];
        if (!is_space(letter) && letter != ',' && letter != ';' && letter != '"' &&
            letter != end_of_dos_file)
            return false;
    }
    return true;
}

bool text_is_comment(struct text line)
{
    line = text_trim(line);
    return line.length > 0 && line.start[0] == '#' && (line.length == 1 || line.start[1] == ' ');
}

bool text_is_word(struct text text, const char *word)
{
    for (size_t i = 0; i < text.length; i++) {
        const char letter = text.start[i];
        if (is_space(letter) || letter == '_' || letter == '-' || letter == '#')
            continue;
        if (*word == '\0' || tolower((unsigned char)letter) != (unsigned char)*word++)
            return false;
    }
    return *word == '\0';
}
