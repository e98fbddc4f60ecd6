/* Generates one connection's requests: the mix of sets and gets, and their keys. */
#pragma once

#include <stdint.h>

#include "base/random.h"
#include "bench/load/options/options.h"
#include "proxy-sim/workload/sampler.h"

struct key_source {
    enum key_pattern pattern;
    uint64_t first, count;
    uint64_t next; /* a sequential pattern's offset from `first` */
};

/* What the connections of one run have in common. */
struct load_plan {
    const struct load_options *options;
    const struct sampler *zipf; /* only pattern Z reads it */
    uint64_t run;               /* from 0 */
    bool is_verifying;          /* get the keys that the run sets, and send nothing else */
};

struct load_generator {
    const struct load_options *options;
    const struct sampler *zipf;
    bool is_verifying;
    struct random random, value_random; /* keys; sizes and expiries */
    struct key_source sets, gets;
    uint64_t ratio_position;       /* within one cycle of the ratio's sets and then gets */
    uint32_t size_index, size_use; /* the place in --data-size-list */
    uint64_t requests;             /* the total to make; UINT64_MAX under --test-time */
};

struct load_request {
    enum request_type type;
    uint32_t key_count;
};

/* `connection` counts from 0 over all threads. */
struct load_generator load_generator_make(const struct load_plan *plan, uint64_t connection);
/* Writes the next request to `out`, and its keys' numbers to `keys`. */
struct load_request load_generator_put_request(struct load_generator *generator, struct buffer *out,
                                               uint64_t *keys);
/* The first place in `keys`, from `from` on, that stands for `key`; `count` if there is none. */
size_t load_generator_find_key(const struct load_options *options, struct span key,
                               const uint64_t *keys, size_t from, size_t count);
