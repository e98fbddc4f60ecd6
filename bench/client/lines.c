#include "bench/client/lines.h"

#include "bench/client/payload.h"
#include "bench/client/span_text.h"

enum {
    LINE_BYTES_MAX = 2048
};

enum part_kind lines_parse_line(struct span in, struct span *line, struct reply_part *part)
{
    const char *newline = memchr(in.bytes, '\n', in.length);
    if (!newline)
        return in.length > LINE_BYTES_MAX ? PART_INVALID : PART_INCOMPLETE;
    if (newline == in.bytes || newline[-1] != '\r')
        return PART_INVALID;
    part->length = (size_t)(newline - in.bytes) + 1;
    *line = span_between(in.bytes, newline - 1);
    return PART_DONE;
}

enum part_kind lines_parse_error(struct span line, struct reply_part *part)
{
    part->body = line;
    /* After any other error the server may read a set's value as commands, and lose sync. */
    bool is_in_sync = span_skip(&line, SPAN("SERVER_ERROR")) || span_equals(line, SPAN("NS")) ||
                      span_equals(line, SPAN("NOT_STORED"));
    return is_in_sync ? PART_ERROR : PART_INVALID;
}

enum part_kind lines_parse_block(struct span in, struct span digits, struct reply_part *part)
{
    uint64_t length;
    if (!span_to_number(digits, &length) || length > CODEC_VALUE_MAX)
        return PART_INVALID;
    part->body = (struct span){in.bytes + part->length, (uint32_t)length};
    part->length += length + 2;
    if (in.length < part->length)
        return PART_INCOMPLETE;
    return memcmp(part->body.bytes + length, "\r\n", 2) == 0 ? PART_VALUE : PART_INVALID;
}

char *lines_put_block(char *out, struct span key, struct span value)
{
    out = span_put(out, SPAN("\r\n"));
    out = payload_put(out, key, value);
    return span_put(out, SPAN("\r\n"));
}
