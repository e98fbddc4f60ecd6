/* Generates one connection's requests: the mix of sets and gets, and their keys. */
#pragma once

#include <stdint.h>

#include "base/random.h"
#include "bench/load/options.h"
#include "proxy-sim/workload/sampler.h"

struct key_source {
    enum key_pattern pattern;
    uint64_t first, count;
    uint64_t next; /* a sequential pattern's offset from `first` */
};

struct load_generator {
    const struct load_options *options;
    const struct sampler *zipf;
    struct random random;
    struct key_source sets, gets;
    uint64_t ratio_position; /* within one cycle of the ratio's sets and then gets */
    uint64_t requests;       /* the total to make; UINT64_MAX under --test-time */
};

/* `connection` counts from 0 over all threads. Only pattern Z reads `zipf`. */
struct load_generator load_generator_make(const struct load_options *options,
                                          const struct sampler *zipf, uint64_t connection);
/* Writes the next request to `out`, and its keys' numbers to `keys`. */
enum request_type load_generator_put_request(struct load_generator *generator, struct buffer *out,
                                             uint64_t *keys);
/* Parses the number out of a key. False if the key is not of this load's form. */
bool load_generator_key_number(const struct load_options *options, struct span key,
                               uint64_t *number);
