#include "tests/unit/patches/sharing/fixture.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/audit.h"

static void load(struct config *config, const char *text)
{
    struct error error;
    struct ini file;
    check_accepted(ini_parse(&file, "test.ini", text, &error), &error);
    check_accepted(config_load(config, NULL, &file, &error), &error);
    ini_free(&file);
}

struct cache *fixture_open(const char *text)
{
    struct error error;
    struct config config;
    load(&config, text);
    struct backend *backend = cache_create(&config, &error);
    check_accepted(backend != NULL, &error);
    config_free(&config);
    return cache_of(backend);
}

void fixture_reload(struct cache *cache, const char *text)
{
    struct error error;
    struct config config;
    load(&config, text);
    check_accepted(cache_reconfigure(&cache->backend, &config, &error), &error);
    config_free(&config);
}

void fixture_seed_hash(struct cache *cache, struct random *random)
{
    for (size_t i = 0; i < sizeof cache->store.hasher.secret; i++)
        cache->store.hasher.secret[i] = (unsigned char)random_next(random);
}

struct backend_ctx *fixture_ctx(struct cache *cache, unsigned worker)
{
    return cache->backend.ctx_open(&cache->backend, worker);
}

/* Every byte of a key's value is this one, so that it can still be checked after an append. */
static char byte_of(unsigned key)
{
    return (char)('a' + random_mix(key) % 26);
}

static bool is_all(const char *bytes, size_t length, char byte)
{
    return length == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, length - 1) == 0);
}

static bool value_is_intact(const struct result *result, char byte)
{
    bool intact = true;
    size_t length = chain_bytes(result->chain);
    struct iovec run;
    for (struct chain_cursor at = chain_start(result->chain); chain_vectors(&at, &run, 1) > 0;
         chain_advance(&at, run.iov_len))
        intact &= is_all(run.iov_base, run.iov_len, byte);
    for (uint32_t i = 0; i < result->span_count; i++) {
        intact &= is_all(result->spans[i].bytes, result->spans[i].length, byte);
        length += result->spans[i].length;
    }
    return intact && length == result->length;
}

struct single_batch {
    struct batch batch;
    char byte;
    struct reply reply;
};

static void on_result(struct batch *batch, size_t index, const struct result *result)
{
    struct single_batch *single = (struct single_batch *)batch;
    single->reply = (struct reply){.status = result->status, .is_intact = true};
    if (batch->requests[index].op == OP_GET && result->status == STATUS_OK) {
        single->reply.length = result->length;
        single->reply.is_intact = value_is_intact(result, single->byte);
    }
}

struct reply fixture_request(struct backend_ctx *ctx, unsigned tenant, enum op op, unsigned key,
                             uint32_t length)
{
    return fixture_request_with_ttl(ctx, tenant, op, key, length, 0);
}

struct reply fixture_request_with_ttl(struct backend_ctx *ctx, unsigned tenant, enum op op,
                                      unsigned key, uint32_t length, int32_t ttl)
{
    char name[16];
    char page[PAGE_BYTES];
    struct request request = {
        .key = name,
        .key_length = (uint8_t)snprintf(name, sizeof name, "k%u", key),
        .op = op,
        .flags = REQ_VALUE,
        .tenant = (uint16_t)tenant,
        .value_tail = {page, length % PAGE_BYTES},
        .client_flags = length % 2,
        .ttl = ttl,
    };
    memset(page, byte_of(key), length < PAGE_BYTES ? length : PAGE_BYTES);
    if (!chain_create(ctx->backend->pages, length / PAGE_BYTES, &request.chain))
        abort();
    for (struct chain_cursor at = chain_start(request.chain); at.remaining > 0;)
        chain_write(&at, page, PAGE_BYTES);

    struct single_batch single = {{&request, 1, .on_result = on_result}, .byte = byte_of(key)};
    ctx->backend->execute(ctx, &single.batch);
    chain_release(request.chain);
    return single.reply;
}

bool fixture_fetch(struct backend_ctx *ctx, unsigned tenant, unsigned key, uint32_t length)
{
    if (fixture_request(ctx, tenant, OP_GET, key, 0).status == STATUS_OK)
        return true;
    assert_int_equal(fixture_request(ctx, tenant, OP_SET, key, length).status, STATUS_OK);
    return false;
}

struct lookup {
    struct stat_sink sink;
    const char *name;
    bool found;
    uint64_t value;
};

static void on_stat(struct stat_sink *sink, const char *name, const char *value)
{
    struct lookup *lookup = (struct lookup *)sink;
    if (strcmp(name, lookup->name) == 0) {
        lookup->found = true;
        lookup->value = strtoull(value, NULL, 10);
    }
}

uint64_t fixture_stat(struct backend_ctx *ctx, unsigned tenant, const char *group, const char *name)
{
    struct lookup lookup = {{on_stat}, .name = name};
    assert_true(ctx->backend->stats(ctx, tenant, group, &lookup.sink));
    assert_true(lookup.found);
    return lookup.value;
}

void fixture_audit(const struct cache *cache)
{
    struct error error;
    check_accepted(audit_cache(cache, AUDIT_AT_REST, &error), &error);
}
