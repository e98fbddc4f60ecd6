/* The classic text protocol. */
#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/client/lines.h"
#include "bench/client/span_text.h"

static void put_set(struct buffer *out, struct span key, struct span value, uint32_t expiry)
{
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + key.length + value.length);
    at = span_put(at, SPAN("set "));
    at = span_put(at, key);
    at = expiry == 0 ? span_put(at, SPAN(" 0 0"))
                     : span_put_number(span_put(at, SPAN(" 0 ")), expiry, 0);
    *at++ = ' ';
    at = span_put_number(at, value.length, 0);
    buffer_commit(out, lines_put_block(at, key, value));
}

static void put_get(struct buffer *out, struct span key, size_t index, size_t count)
{
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + key.length);
    if (index == 0)
        at = span_put(at, SPAN("get"));
    *at++ = ' ';
    at = span_put(at, key);
    if (index + 1 == count)
        at = span_put(at, SPAN("\r\n"));
    buffer_commit(out, at);
}

static enum part_kind parse(struct span in, enum request_type type, struct reply_part *part)
{
    struct span line;
    enum part_kind found = lines_parse_line(in, &line, part);
    if (found != PART_DONE)
        return found;
    if (type != REQUEST_SET && span_skip(&line, SPAN("VALUE "))) {
        part->is_last = false;
        part->key = span_take_word(&line);
        span_take_word(&line); /* flags */
        return lines_parse_block(in, line, part);
    }
    part->is_last = true;
    bool is_done =
        type == REQUEST_SET ? span_equals(line, SPAN("STORED")) : span_equals(line, SPAN("END"));
    return is_done ? PART_DONE : lines_parse_error(line, part);
}

const struct codec codec_text = {put_set, put_get, parse};
