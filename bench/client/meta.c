/* The meta commands. A multiget is a series of quiet gets, ended by a no-op. */
#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/client/lines.h"
#include "bench/client/span_text.h"

static void put_set(struct buffer *out, struct span key, struct span value, uint32_t expiry)
{
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + key.length + value.length);
    at = span_put(at, SPAN("ms "));
    at = span_put(at, key);
    *at++ = ' ';
    at = span_put_number(at, value.length, 0);
    if (expiry != 0)
        at = span_put_number(span_put(at, SPAN(" T")), expiry, 0);
    buffer_commit(out, lines_put_block(at, key, value));
}

static void put_get(struct buffer *out, struct span key, size_t index, size_t count)
{
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + key.length);
    at = span_put(at, SPAN("mg "));
    at = span_put(at, key);
    at = count > 1 ? span_put(at, SPAN(" k v q\r\n")) : span_put(at, SPAN(" k v\r\n"));
    if (count > 1 && index + 1 == count)
        at = span_put(at, SPAN("mn\r\n"));
    buffer_commit(out, at);
}

static enum part_kind parse(struct span in, enum request_type type, struct reply_part *part)
{
    static const char *const endings[] = {
        [REQUEST_SET] = "HD", [REQUEST_GET] = "EN", [REQUEST_MULTIGET] = "MN"};

    struct span line;
    enum part_kind found = lines_parse_line(in, &line, part);
    if (found != PART_DONE)
        return found;
    part->is_last = type != REQUEST_MULTIGET;
    if (type != REQUEST_SET && span_skip(&line, SPAN("VA "))) {
        struct span digits = span_take_word(&line);
        part->key = span_take_word(&line);
        return span_skip(&part->key, SPAN("k")) ? lines_parse_block(in, digits, part)
                                                : PART_INVALID;
    }
    struct span rest = line;
    if (!span_equals(span_take_word(&rest), (struct span){endings[type], 2}))
        return lines_parse_error(line, part);
    part->is_last = true;
    return PART_DONE;
}

const struct codec codec_meta = {put_set, put_get, parse};
