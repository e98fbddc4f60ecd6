#include "bench/client/lines.h"

#include "bench/client/payload.h"

enum {
    LINE_BYTES_MAX = 2048
};

enum part_kind lines_first(struct span in, struct span *line, struct part *part)
{
    const char *feed = memchr(in.start, '\n', in.length);
    if (!feed)
        return in.length > LINE_BYTES_MAX ? PART_GARBLED : PART_INCOMPLETE;
    if (feed == in.start || feed[-1] != '\r')
        return PART_GARBLED;
    part->length = (size_t)(feed - in.start) + 1;
    *line = (struct span){in.start, part->length - 2};
    return PART_DONE;
}

enum part_kind lines_error(struct span line, struct part *part)
{
    part->body = line;
    /* After any other error the server reads a set's value as commands. */
    bool is_in_step = span_skip(&line, SPAN("SERVER_ERROR")) || span_equals(line, SPAN("NS")) ||
                      span_equals(line, SPAN("NOT_STORED"));
    return is_in_step ? PART_ERROR : PART_GARBLED;
}

enum part_kind lines_block(struct span in, struct span digits, struct part *part)
{
    uint64_t length;
    if (!span_to_number(digits, &length) || length > DIALECT_VALUE_MAX)
        return PART_GARBLED;
    part->body = (struct span){in.start + part->length, length};
    part->length += length + 2;
    if (in.length < part->length)
        return PART_INCOMPLETE;
    return memcmp(part->body.start + length, "\r\n", 2) == 0 ? PART_VALUE : PART_GARBLED;
}

char *lines_put_block(char *out, struct span key, size_t value_length)
{
    out = span_put_number(out, value_length, 0);
    out = span_put(out, SPAN("\r\n"));
    out = payload_write(out, key, value_length);
    return span_put(out, SPAN("\r\n"));
}
