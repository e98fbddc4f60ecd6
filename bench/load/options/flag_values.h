/* The values of the load's flags that have a syntax of their own, and their parsers. */
#pragma once

#include <stdint.h>

#include "bench/client/codec.h"

#define REQUESTS_ALL_KEYS UINT64_MAX
#define LOAD_COUNT_MAX 1e15

enum {
    SIZE_LIST_MAX = 256,
    PERCENTILES_MAX = 64,
};

struct protocol {
    const struct codec *codec;
    bool has_memtier_name; /* memcache_text or memcache_binary */
};

/* Those that draw at random come first. */
enum key_pattern {
    PATTERN_RANDOM,
    PATTERN_ZIPF,
    PATTERN_GAUSSIAN,
    PATTERN_SEQUENTIAL,
    PATTERN_PARALLEL, /* sequential, each connection through its own slice of the keys */
};

struct patterns {
    enum key_pattern sets, gets;
};

enum size_pattern {
    SIZE_PATTERN_RANDOM,
    SIZE_PATTERN_BY_KEY,
};

/* In keys: a multiget counts as many gets as it has keys. */
struct ratio {
    uint64_t sets, gets;
};

/* Inclusive. A `most` of 0 means that there is none. */
struct range {
    uint64_t least, most;
};

struct size_list {
    uint32_t count, sizes[SIZE_LIST_MAX], weights[SIZE_LIST_MAX];
};

struct percentiles {
    size_t count;
    double percents[PERCENTILES_MAX];
};

bool flag_parse_protocol(const char *text, void *member, struct error *error);
bool flag_parse_requests(const char *text, void *member, struct error *error);
bool flag_parse_ratio(const char *text, void *member, struct error *error);
bool flag_parse_patterns(const char *text, void *member, struct error *error);
bool flag_parse_sizes(const char *text, void *member, struct error *error);
bool flag_parse_range(const char *text, void *member, struct error *error);
bool flag_parse_size_list(const char *text, void *member, struct error *error);
bool flag_parse_percentiles(const char *text, void *member, struct error *error);
bool flag_parse_tls_versions(const char *text, void *member, struct error *error);
