/* A state file, loaded into one of the small servers. After a byte for the server, a second says
 * whether the rest is the file itself, or its records, which are then given right checksums. */
#include <sys/mman.h>
#include <unistd.h>

#include "patches/sharing/cache_state.h"
#include "patches/sharing/state/state.h"
#include "tests/fuzz/harness/fuzz_server.h"
#include "tests/fuzz/harness/input.h"

enum {
    RECORDS_MAX_BYTES = 128 * 1024,
    WRITES = 40,
};

static int empty_file(void)
{
    static int file = -1;
    if (file < 0)
        file = memfd_create("state", MFD_CLOEXEC);
    REQUIRE(ftruncate(file, 0) == 0);
    return file;
}

/* A length that is too long takes what is left. */
static void write_records(struct state_writer *writer, struct span input)
{
    struct buffer expanded = {0};
    input_expand(input, RECORDS_MAX_BYTES, &expanded);
    for (struct span rest = span_of(&expanded); rest.length > 0;) {
        state_begin(writer, input_byte(&rest));
        uint32_t length = 0;
        for (unsigned i = 1; i < STATE_RECORD_HEADER_BYTES; i++)
            length |= (uint32_t)input_byte(&rest) << 8 * (i - 1);
        length = length < rest.length ? length : rest.length;
        state_put_raw(writer, rest.bytes, length);
        state_end(writer);
        rest = (struct span){rest.bytes + length, rest.length - length};
    }
    buffer_reset(&expanded, 0);
}

static uint64_t count_items(const struct fuzz_server *server)
{
    const struct store *store = &cache_of(server->shared.backend)->store;
    uint64_t items = 0;
    for (unsigned i = 0; i < store->shard_count; i++)
        items += store->shards[i].index.items;
    return items;
}

static bool load(struct fuzz_server *server, int file)
{
    struct state_reader reader;
    if (state_reader_open(&reader, file, "cache"))
        cache_load(server->shared.backend, &reader);
    state_reader_close(&reader);
    REQUIRE(!reader.has_failed || count_items(server) == 0);
    return check_error(!reader.has_failed, &reader.error);
}

static void ignore_result(struct batch *batch, size_t index, const struct result *result)
{
    (void)batch, (void)index, (void)result;
}

/* So that the policies evict by what they were given. */
static void write_some(const struct fuzz_server *server)
{
    static const char value[12 * 1024];
    for (unsigned i = 0; i < WRITES; i++) {
        const char key = (char)('A' + i);
        const struct request set = {
            .key = &key,
            .key_length = 1,
            .op = OP_SET,
            .tenant = (uint16_t)(i % server->config->tenant_count),
            .value_tail = {value, i % 3 == 0 ? 100 : sizeof value},
        };
        server->shared.backend->execute(
            server->ctx, &(struct batch){.requests = &set, .count = 1, .on_result = ignore_result});
    }
}

void fuzz(struct span input)
{
    struct error error;
    struct state_writer writer;
    const unsigned kind = input_byte(&input);
    int file = empty_file();
    if (input_byte(&input) == 0) {
        REQUIRE(pwrite(file, input.bytes, input.length, 0) == (ssize_t)input.length);
    } else {
        REQUIRE(state_writer_open(&writer, file, "cache", &error));
        write_records(&writer, input);
        REQUIRE(state_writer_close(&writer, &error));
    }
    struct fuzz_server *server = fuzz_server_open(kind);
    const bool is_loaded = load(server, file);
    if (is_loaded) {
        write_some(server);
        file = empty_file();
        REQUIRE(state_writer_open(&writer, file, "cache", &error));
        cache_save(server->shared.backend, &writer);
        REQUIRE(state_writer_close(&writer, &error));
    }
    const uint64_t items = count_items(server);
    fuzz_server_close(server);
    if (!is_loaded)
        return;
    server = fuzz_server_open(kind);
    REQUIRE(load(server, file) && count_items(server) <= items);
    fuzz_server_close(server);
}
