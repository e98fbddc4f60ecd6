#include "patches/state/reader.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/clock.h"
#include "patches/state/instant.h"

bool state_fail(struct state_reader *reader, const char *reason)
{
    if (!reader->has_failed)
        error_set(&reader->error, "%s", reason);
    reader->has_failed = true;
    return false;
}

bool state_fail_damaged(struct state_reader *reader)
{
    return state_fail(reader, "it is damaged");
}

bool state_fail_newer(struct state_reader *reader)
{
    return state_fail(reader, "it is from a newer release");
}

/* Less than `length` only at the end of the file, or on a failure. */
static size_t read_some(struct state_reader *reader, void *bytes, size_t length)
{
    size_t done = 0;
    for (ssize_t count = 1; done < length && count > 0;) {
        count = TEMP_FAILURE_RETRY(pread(reader->descriptor, (char *)bytes + done, length - done,
                                         (off_t)(reader->offset + done)));
        if (count < 0)
            state_fail(reader, strerror(errno));
        else
            done += (size_t)count;
    }
    reader->offset += done;
    return done;
}

static bool read_all(struct state_reader *reader, void *bytes, size_t length)
{
    return read_some(reader, bytes, length) == length || state_fail(reader, "it is cut off");
}

/* False after the last. */
static bool read_block(struct state_reader *reader)
{
    struct state_block_header header;
    if (reader->has_ended || !read_all(reader, &header, sizeof header))
        return false;
    const uint64_t length = le64toh(header.length);
    if (length > STATE_BLOCK_MAX_BYTES)
        return state_fail_damaged(reader);
    if (!read_all(reader, reader->block, length))
        return false;
    reader->checksum = XXH3_64bits_withSeed(reader->block, length, reader->checksum);
    reader->has_ended = length == 0;
    if (reader->checksum != le64toh(header.checksum) ||
        (reader->has_ended && read_some(reader, reader->block, 1) > 0))
        return state_fail_damaged(reader);
    reader->rest = (struct span){reader->block, (uint32_t)length};
    return !reader->has_ended;
}

bool state_next(struct state_reader *reader, struct state_record *record)
{
    if (reader->has_failed || (reader->rest.length == 0 && !read_block(reader)))
        return false;
    if (reader->rest.length < STATE_RECORD_HEADER_BYTES)
        return state_fail_damaged(reader);
    const uint8_t *header = (const uint8_t *)reader->rest.bytes;
    const uint32_t length = header[1] | (uint32_t)header[2] << 8 | (uint32_t)header[3] << 16;
    if (length > reader->rest.length - STATE_RECORD_HEADER_BYTES)
        return state_fail_damaged(reader);
    *record = (struct state_record){
        reader, header[0], {reader->rest.bytes + STATE_RECORD_HEADER_BYTES, length}};
    reader->rest.bytes += STATE_RECORD_HEADER_BYTES + length;
    reader->rest.length -= STATE_RECORD_HEADER_BYTES + length;
    return true;
}

void state_skip(const struct state_record *record)
{
    if (record->type < STATE_FIRST_OPTIONAL)
        state_fail_newer(record->reader);
}

static bool read_preamble(struct state_reader *reader)
{
    struct state_preamble preamble;
    const size_t length = read_some(reader, &preamble, sizeof preamble);
    const size_t known = length < sizeof preamble.magic ? length : sizeof preamble.magic;
    if (memcmp(preamble.magic, STATE_MAGIC, known) != 0)
        return state_fail(reader, "it is not a state file of mcdos");
    if (length < sizeof preamble)
        return state_fail(reader, length == 0 ? "it is empty" : "it is cut off");
    /* The version seeds the first checksum, which refuses a 0. */
    reader->checksum = le32toh(preamble.version);
    return reader->checksum <= STATE_VERSION || state_fail_newer(reader);
}

bool state_reader_open(struct state_reader *reader, int descriptor, const char *kind)
{
    *reader =
        (struct state_reader){.descriptor = descriptor, .block = malloc(STATE_BLOCK_MAX_BYTES)};
    if (reader->block == NULL)
        return state_fail(reader, "out of memory");
    struct state_record header;
    if (!read_preamble(reader) || !state_next(reader, &header) || header.type != STATE_HEADER)
        return state_fail_damaged(reader);
    if (!span_equals(state_get_bytes(&header, UINT8_MAX), span_of_string(kind)))
        return state_fail(reader, "it was saved by another kind of server: a cache cannot load a "
                                  "router's file, nor a router a cache's");
    struct instant saved = {0};
    saved.wall_ns = state_get_number(&header, UINT64_MAX);
    saved.boot_ns = state_get_number(&header, UINT64_MAX);
    span_put(saved.boot_id, state_get_bytes(&header, sizeof saved.boot_id - 1));
    const struct instant now = instant_now();
    reader->opened_ns = clock_now_ns();
    reader->elapsed_ns = instant_elapsed(&saved, &now);
    return !reader->has_failed;
}

bool state_reader_open_again(struct state_reader *reader, const struct state_reader *other)
{
    *reader = *other;
    reader->block = malloc(STATE_BLOCK_MAX_BYTES);
    if (reader->block == NULL)
        return state_fail(reader, "out of memory");
    span_put(reader->block, other->rest);
    reader->rest.bytes = reader->block;
    return true;
}

void state_reader_close(struct state_reader *reader)
{
    free(reader->block);
}

uint32_t state_second(const struct state_reader *reader, uint64_t ms, uint64_t epoch_ns,
                      uint32_t now)
{
    /* Both processes' seconds begin with the wall clock's, but for a little error in reading it. */
    const uint64_t margin_ns = 10 * NS_PER_MS;
    if (ms * NS_PER_MS <= reader->elapsed_ns)
        return ms == 0 ? 0 : now;
    const uint64_t second =
        (reader->opened_ns - epoch_ns + ms * NS_PER_MS - reader->elapsed_ns + margin_ns) /
        NS_PER_SECOND;
    /* The highest number stands for a flush that never comes. */
    return second < UINT32_MAX ? (uint32_t)second : UINT32_MAX - 1;
}
