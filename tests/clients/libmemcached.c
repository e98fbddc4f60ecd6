/* libmemcached.c HOST PORT text|binary: uses a server as a C application would. */
#include <libmemcached/memcached.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TEXT(literal) literal, sizeof(literal) - 1
#define CHECK(condition) check(condition, #condition)

enum {
    FLAGS = 7,
    TOO_LARGE_BYTES = 2 * 1024 * 1024,
};

static void check(bool holds, const char *condition)
{
    if (holds)
        return;
    fprintf(stderr, "failed: %s\n", condition);
    exit(EXIT_FAILURE);
}

static bool holds(memcached_st *cache, const char *key, const char *expected)
{
    size_t length;
    uint32_t flags;
    memcached_return_t status;
    char *value = memcached_get(cache, key, strlen(key), &length, &flags, &status);
    const bool as_expected = expected == NULL
                                 ? status == MEMCACHED_NOTFOUND
                                 : value != NULL && flags == FLAGS && strcmp(value, expected) == 0;
    free(value);
    return as_expected;
}

static void store_and_count(memcached_st *cache)
{
    uint64_t number;
    CHECK(memcached_set(cache, TEXT("k"), TEXT("2"), 0, FLAGS) == MEMCACHED_SUCCESS);
    CHECK(memcached_add(cache, TEXT("k"), TEXT("x"), 0, FLAGS) != MEMCACHED_SUCCESS);
    CHECK(memcached_append(cache, TEXT("k"), TEXT("3"), 0, 0) == MEMCACHED_SUCCESS);
    CHECK(memcached_prepend(cache, TEXT("k"), TEXT("1"), 0, 0) == MEMCACHED_SUCCESS);
    CHECK(memcached_increment(cache, TEXT("k"), 2, &number) == MEMCACHED_SUCCESS);
    CHECK(memcached_touch(cache, TEXT("k"), 100) == MEMCACHED_SUCCESS);
    CHECK(number == 125 && holds(cache, "k", "125"));
}

static void compare_and_swap(memcached_st *cache)
{
    const char *const keys[] = {"absent", "k"};
    const size_t lengths[] = {strlen(keys[0]), strlen(keys[1])};
    memcached_return_t status;
    CHECK(memcached_mget(cache, keys, lengths, 2) == MEMCACHED_SUCCESS);
    memcached_result_st *result = memcached_fetch_result(cache, NULL, &status);
    CHECK(result != NULL && memcached_fetch_result(cache, NULL, &status) == NULL);
    const uint64_t cas = memcached_result_cas(result);
    memcached_result_free(result);
    CHECK(memcached_cas(cache, TEXT("k"), TEXT("won"), 0, FLAGS, cas) == MEMCACHED_SUCCESS);
    CHECK(memcached_cas(cache, TEXT("k"), TEXT("lost"), 0, FLAGS, cas) == MEMCACHED_DATA_EXISTS);
    CHECK(holds(cache, "k", "won"));
}

static void store_too_much(memcached_st *cache)
{
    static const char value[TOO_LARGE_BYTES];
    CHECK(memcached_set(cache, TEXT("k"), value, sizeof value, 0, 0) == MEMCACHED_E2BIG);
    CHECK(holds(cache, "k", NULL));
}

static void ask_and_flush(memcached_st *cache)
{
    memcached_return_t status;
    memcached_stat_st *stats = memcached_stat(cache, NULL, &status);
    CHECK(status == MEMCACHED_SUCCESS && strcmp(stats->version, "1.6.45") == 0);
    memcached_stat_free(cache, stats);
    CHECK(memcached_version(cache) == MEMCACHED_SUCCESS);
    CHECK(memcached_set(cache, TEXT("k"), TEXT("v"), 0, FLAGS) == MEMCACHED_SUCCESS);
    CHECK(memcached_flush(cache, 0) == MEMCACHED_SUCCESS && holds(cache, "k", NULL));
}

int main(int count, char **arguments)
{
    CHECK(count == 4);
    memcached_st *cache = memcached_create(NULL);
    memcached_server_add(cache, arguments[1], (in_port_t)strtoul(arguments[2], NULL, 10));
    memcached_behavior_set(cache, MEMCACHED_BEHAVIOR_BINARY_PROTOCOL,
                           strcmp(arguments[3], "binary") == 0);
    memcached_behavior_set(cache, MEMCACHED_BEHAVIOR_SUPPORT_CAS, 1);
    store_and_count(cache);
    compare_and_swap(cache);
    store_too_much(cache);
    ask_and_flush(cache);
    memcached_free(cache);
    puts("done");
}
