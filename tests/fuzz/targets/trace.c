/*
 * A trace in any format, which must give the same requests when it is compressed and read in
 * batches of another size. The input is the format, the switches, the batch size, a line for
 * --columns, and the file.
 */
#include <stdlib.h>
#include <string.h>
#include <zstd.h>

#include "proxy-sim/trace/formats/reader.h"
#include "tests/fuzz/harness/fake_sys.h"
#include "tests/fuzz/harness/input.h"

enum {
    FORMATS = TRACE_U64LE + 1,
    SWITCH_ALL_READS = 1,
    SWITCH_SIZE = 2,
    /* A few inputs may be longer than the reader's window. They are slow. */
    SWITCHES_LONG = 0xfc,
    FILE_BYTES_MAX = 8 * 1024,
    LONG_FILE_BYTES_MAX = 300 * 1024,
    BATCH_SIZE_MAX = 256,
    /* A compressed file can hold any number. */
    REQUESTS_MAX = 20000,
    ZSTD_WINDOW_LOG_MAX = 22,
};

size_t cap_window(ZSTD_DCtx *context, ZSTD_dParameter name,
                  int value) __asm__("__wrap_ZSTD_DCtx_setParameter");
size_t set_parameter(ZSTD_DCtx *context, ZSTD_dParameter name,
                     int value) __asm__("__real_ZSTD_DCtx_setParameter");

/* The reader lets a frame reserve 2 GB, as `zstd --long=31` needs, which would hide other large
 * allocations. */
size_t cap_window(ZSTD_DCtx *context, ZSTD_dParameter name, int value)
{
    return set_parameter(context, name, name == ZSTD_d_windowLogMax ? ZSTD_WINDOW_LOG_MAX : value);
}

static void append_request(const struct trace_reader *reader, const struct trace_request *request,
                           struct buffer *parsed)
{
    REQUIRE(request->key_length >= 1 && request->key_length <= KEY_MAX_BYTES);
    REQUIRE(request->action <= TRACE_FILL && request->client < trace_client_count(reader));
    const uint64_t fields[] = {request->object, request->size,       request->time,  request->ttl,
                               request->client, request->key_length, request->action};
    append(parsed, fields, sizeof fields);
}

/* `parsed` is left empty if the trace is refused, or is too long to finish. */
static void read_trace(struct span file, const struct trace_options *options, size_t batch_size,
                       struct buffer *parsed)
{
    struct error error = {""};
    struct trace_reader *reader = trace_open(fake_sys_file(file), options, &error);
    if (!check_error(reader != NULL, &error))
        return;
    size_t count = 1;
    for (size_t total = 0; count > 0;) {
        struct trace_request requests[BATCH_SIZE_MAX];
        if (!check_error(trace_read(reader, requests, batch_size, &count, &error), &error) ||
            (total += count) > REQUESTS_MAX) {
            parsed->end = 0;
            break;
        }
        for (size_t i = 0; i < count; i++)
            append_request(reader, &requests[i], parsed);
    }
    for (size_t i = 0; i < trace_client_count(reader); i++)
        require_utf8(trace_client_name(reader, i));
    if (trace_unused_columns(reader))
        require_utf8(trace_unused_columns(reader));
    trace_close(reader);
}

static bool is_compressed(struct span file)
{
    return file.length >= sizeof(uint32_t) &&
           (memcmp(file.bytes, "\x28\xb5\x2f\xfd", 4) == 0 ||
            memcmp(file.bytes + 1, "\x2a\x4d\x18", 3) == 0 ||
            memcmp(file.bytes, "\x1f\x8b\x08", 3) == 0 || memcmp(file.bytes, "\xfd\x37zX", 4) == 0);
}

static void compress(struct span file, struct buffer *compressed)
{
    const size_t room = ZSTD_compressBound(file.length);
    REQUIRE(buffer_reserve(compressed, room) != NULL);
    compressed->end = ZSTD_compress(compressed->bytes, room, file.bytes, file.length, 1);
    REQUIRE(!ZSTD_isError(compressed->end));
}

void fuzz(struct span input)
{
    const enum trace_format format = input_byte(&input) % FORMATS;
    const unsigned switches = input_byte(&input);
    const size_t batch_size = input_byte(&input) + 1;
    const struct span line = input_until(&input, "\n");
    char *columns = line.length > 0 ? strndup(line.bytes, line.length) : NULL;
    const struct trace_options options = {
        .format = format,
        .columns = columns,
        .size = switches & SWITCH_SIZE ? 100 : 0,
        .all_reads = switches & SWITCH_ALL_READS,
    };
    struct buffer file = {0};
    struct buffer compressed = {0};
    struct buffer parsed = {0};
    struct buffer compressed_parsed = {0};
    input_expand(input, switches >= SWITCHES_LONG ? LONG_FILE_BYTES_MAX : FILE_BYTES_MAX, &file);
    read_trace(span_of(&file), &options, BATCH_SIZE_MAX, &parsed);
    if (parsed.end > 0 && !is_compressed(span_of(&file))) {
        compress(span_of(&file), &compressed);
        read_trace(span_of(&compressed), &options, batch_size, &compressed_parsed);
        require_same(span_of(&parsed), span_of(&compressed_parsed), "plain and compressed");
    }
    free(columns);
    free(file.bytes);
    free(compressed.bytes);
    free(parsed.bytes);
    free(compressed_parsed.bytes);
}
