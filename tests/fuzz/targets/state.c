/* A state file, loaded into one of the small servers or routers. After a byte for that, a second
 * says whether the rest is the file itself, or its records, which are then given right checksums.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "patches/server/backends.h"
#include "patches/sharing/cache_state.h"
#include "tests/fuzz/harness/fake_replicas.h"
#include "tests/fuzz/harness/fuzz_server.h"
#include "tests/fuzz/harness/input.h"

enum {
    RECORDS_MAX_BYTES = 128 * 1024,
    WRITES = 40,
    FIRST_ROUTER = 192,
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

static struct fuzz_server *open_server(unsigned kind)
{
    fake_replicas_open((const uint8_t[FAULTS]){0});
    return kind >= FIRST_ROUTER ? fuzz_router_open(kind) : fuzz_server_open(kind);
}

static void close_server(struct fuzz_server *server)
{
    fuzz_server_close(server);
    fake_replicas_close();
}

static const struct state_ops *ops_of(const struct fuzz_server *server)
{
    return backend_kind_of(server->config)->state;
}

static uint64_t count_keys(const struct router_ctx *ctx)
{
    uint64_t keys = 0;
    for (unsigned i = 0; i < ctx->topology->keyspace_count; i++)
        keys += directory_totals(&ctx->topology->keyspaces[i]->directory, ctx->now).items;
    return keys;
}

static uint64_t count_items(const struct fuzz_server *server)
{
    if (server->config->replication != NULL)
        return count_keys(router_ctx_of(server->ctx));
    const struct store *store = &cache_of(server->shared.backend)->store;
    uint64_t items = 0;
    for (unsigned i = 0; i < store->shard_count; i++)
        items += store->shards[i].index.items;
    return items;
}

static bool load(struct fuzz_server *server, int file)
{
    struct state_reader reader;
    if (state_reader_open(&reader, file, ops_of(server)->kind))
        ops_of(server)->load(server->shared.backend, &reader);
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
    struct fuzz_server *server = open_server(kind);
    int file = empty_file();
    if (input_byte(&input) == 0) {
        REQUIRE(pwrite(file, input.bytes, input.length, 0) == (ssize_t)input.length);
    } else {
        REQUIRE(state_writer_open(&writer, file, ops_of(server)->kind, &error));
        write_records(&writer, input);
        REQUIRE(state_writer_close(&writer, &error));
    }
    const bool is_loaded = load(server, file);
    if (is_loaded) {
        if (kind < FIRST_ROUTER)
            write_some(server);
        file = empty_file();
        REQUIRE(state_writer_open(&writer, file, ops_of(server)->kind, &error));
        ops_of(server)->save(server->shared.backend, &writer);
        REQUIRE(state_writer_close(&writer, &error));
    }
    const uint64_t items = count_items(server);
    close_server(server);
    if (!is_loaded)
        return;
    server = open_server(kind);
    REQUIRE(load(server, file) && count_items(server) <= items);
    close_server(server);
}
