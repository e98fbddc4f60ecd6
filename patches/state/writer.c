#include "patches/state/writer.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/clock.h"
#include "patches/state/instant.h"

static char *payload_of(const struct state_writer *writer)
{
    return writer->block + sizeof(struct state_block_header);
}

static void write_all(struct state_writer *writer, const char *bytes, size_t length)
{
    while (length > 0 && writer->failure == 0) {
        const ssize_t count =
            TEMP_FAILURE_RETRY(pwrite(writer->descriptor, bytes, length, (off_t)writer->written));
        if (count <= 0) {
            writer->failure = count < 0 ? errno : ENOSPC;
            return;
        }
        writer->written += (size_t)count;
        bytes += count;
        length -= (size_t)count;
    }
}

static void write_block(struct state_writer *writer)
{
    const size_t length = (size_t)(writer->end - payload_of(writer));
    writer->checksum = XXH3_64bits_withSeed(payload_of(writer), length, writer->checksum);
    const struct state_block_header header = {htole64(length), htole64(writer->checksum)};
    memcpy(writer->block, &header, sizeof header);
    write_all(writer, writer->block, sizeof header + length);
    writer->end = payload_of(writer);

    /* The disk then works while the next blocks are made, and dirty pages do not pile up. */
    const uint64_t step = UINT64_C(8) << 20;
    const uint64_t past = writer->written % step;
    if (writer->written >= step && past < sizeof header + length)
        sync_file_range(writer->descriptor, (off_t)(writer->written - past - step), (off_t)step,
                        SYNC_FILE_RANGE_WRITE);
}

void state_end(struct state_writer *writer)
{
    const size_t length = (size_t)(writer->end - writer->record);
    assert(length <= STATE_RECORD_MAX_BYTES);
    for (unsigned i = 1; i < STATE_RECORD_HEADER_BYTES; i++)
        writer->record[i] = (char)((length - STATE_RECORD_HEADER_BYTES) >> 8 * (i - 1));
    if (writer->end - payload_of(writer) >= STATE_BLOCK_MAX_BYTES - STATE_RECORD_MAX_BYTES)
        write_block(writer);
}

bool state_writer_open(struct state_writer *writer, int descriptor, const char *kind,
                       struct error *error)
{
    const struct instant now = instant_now();
    *writer = (struct state_writer){
        .saved_ns = clock_now_ns(),
        .descriptor = descriptor,
        .checksum = STATE_VERSION,
        .block = malloc(sizeof(struct state_block_header) + STATE_BLOCK_MAX_BYTES),
    };
    if (writer->block == NULL)
        return error_set(error, "out of memory");
    writer->end = payload_of(writer);
    const struct state_preamble preamble = {STATE_MAGIC, htole32(STATE_VERSION)};
    write_all(writer, (const char *)&preamble, sizeof preamble);

    state_begin(writer, STATE_HEADER);
    state_put_bytes(writer, span_of_string(kind));
    state_put_number(writer, now.wall_ns);
    state_put_number(writer, now.boot_ns);
    state_put_bytes(writer, span_of_string(now.boot_id));
    state_end(writer);
    return true;
}

bool state_writer_close(struct state_writer *writer, struct error *error)
{
    if (writer->end > payload_of(writer))
        write_block(writer);
    write_block(writer);
    free(writer->block);
    return writer->failure == 0 || error_set(error, "%s", strerror(writer->failure));
}
