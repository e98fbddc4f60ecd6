/* The options of `mcdos-bench load`. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/address.h"
#include "base/parse/flags.h"
#include "bench/client/codec.h"
#include "bench/client/tls.h"
#include "bench/load/values.h"
#include "patches/scenario/sizes.h"

#define REQUESTS_ALL_KEYS UINT64_MAX

enum key_pattern {
    PATTERN_RANDOM,
    PATTERN_ZIPF,
    PATTERN_SEQUENTIAL,
    PATTERN_PARALLEL, /* sequential, each connection through its own slice of the keys */
};

struct ratio {
    uint64_t sets, gets;
};

struct patterns {
    enum key_pattern sets, gets;
};

/* load_flags says what each member means. */
struct load_options {
    char *server;
    uint64_t port, port_count;
    const struct codec *codec;
    bool tls;
    struct tls_client_options tls_client_options;
    uint64_t threads, clients, pipeline, multiget;
    uint64_t requests; /* 0: until the time is up */
    double test_time, rate;
    struct ratio ratio;
    struct sizes sizes;
    char *values_path;
    char *key_prefix;
    uint64_t key_size, key_minimum, key_maximum;
    struct patterns patterns;
    double zipf_exponent;
    uint64_t seed, timeout_ns;
    bool json;
    char *json_path;

    /* From load_options_finish. */
    struct address address;
    uint32_t key_prefix_length;
    struct value_file values;
    struct tls_client *tls_client; /* NULL: no TLS */
};

extern const struct flag load_flags[];

/* Checks the flags against each other, and fills in what follows from them. */
bool load_options_finish(struct load_options *options, struct error *error);
void load_options_free(struct load_options *options);

static inline uint64_t load_options_connections(const struct load_options *options)
{
    return options->threads * options->clients;
}

static inline uint64_t load_options_keys(const struct load_options *options)
{
    return options->key_maximum - options->key_minimum + 1;
}
