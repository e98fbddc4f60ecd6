#include "tests/unit/patches/sharing/rig.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/audit.h"

struct cache *rig_open(const char *text)
{
    struct error error;
    struct ini file;
    struct config config;
    check_accepted(ini_parse(&file, "test.ini", text, &error), &error);
    check_accepted(config_load(&config, NULL, &file, &error), &error);
    struct backend *backend = cache_create(&config, &error);
    check_accepted(backend != NULL, &error);
    config_free(&config);
    ini_free(&file);
    return cache_of(backend);
}

struct backend_ctx *rig_ctx(struct cache *cache, unsigned worker)
{
    return cache->backend.ctx_open(&cache->backend, worker);
}

/* The same all through a value, so that appending keeps it intact. */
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

struct question {
    struct batch batch;
    char byte;
    struct answer answer;
};

static void take_answer(struct batch *batch, size_t index, const struct result *result)
{
    struct question *question = (struct question *)batch;
    question->answer = (struct answer){.status = result->status, .is_intact = true};
    if (batch->requests[index].op == OP_GET && result->status == STATUS_OK) {
        question->answer.length = result->length;
        question->answer.is_intact = value_is_intact(result, question->byte);
    }
}

struct answer rig_ask(struct backend_ctx *ctx, unsigned tenant, enum op op, unsigned key,
                      uint32_t length)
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
    };
    memset(page, byte_of(key), length < PAGE_BYTES ? length : PAGE_BYTES);
    if (!chain_create(ctx->backend->pages, length / PAGE_BYTES, &request.chain))
        abort();
    for (struct chain_cursor at = chain_start(request.chain); at.remaining > 0;)
        chain_write(&at, page, PAGE_BYTES);

    struct question question = {{&request, 1, .on_result = take_answer}, .byte = byte_of(key)};
    ctx->backend->execute(ctx, &question.batch);
    chain_release(request.chain);
    return question.answer;
}

bool rig_fetch(struct backend_ctx *ctx, unsigned tenant, unsigned key, uint32_t length)
{
    if (rig_ask(ctx, tenant, OP_GET, key, 0).status == STATUS_OK)
        return true;
    assert_int_equal(rig_ask(ctx, tenant, OP_SET, key, length).status, STATUS_OK);
    return false;
}

struct lookup {
    struct stat_sink sink;
    const char *name;
    bool found;
    uint64_t value;
};

static void take_stat(struct stat_sink *sink, const char *name, const char *value)
{
    struct lookup *lookup = (struct lookup *)sink;
    if (strcmp(name, lookup->name) == 0) {
        lookup->found = true;
        lookup->value = strtoull(value, NULL, 10);
    }
}

uint64_t rig_stat(struct backend_ctx *ctx, unsigned tenant, const char *group, const char *name)
{
    struct lookup lookup = {{take_stat}, .name = name};
    assert_true(ctx->backend->stats(ctx, tenant, group, &lookup.sink));
    assert_true(lookup.found);
    return lookup.value;
}

void rig_audit(const struct cache *cache)
{
    struct error error;
    check_accepted(audit_cache(cache, AUDIT_AT_REST, &error), &error);
}
