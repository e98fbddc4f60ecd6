/*
 * Draws ranks from a popularity law, exactly and in constant time. An alias table picks a span as
 * if all its ranks were as popular as its first; a rank in it is picked evenly, and kept with its
 * chance relative to that first. A span's chances are so close that about 99 draws in 100 are kept
 * without working the law out, and the tables stay in the processor's cache at any catalog size.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/random.h"
#include "patches/scenario/popularity.h"
#include "proxy-sim/workload/alias.h"

struct sampler_span {
    uint64_t first, width;
    uint64_t accept_below; /* of 2^64: its last rank's chance, relative to its first rank's */
};

struct sampler {
    struct popularity popularity;
    struct alias alias;
    struct sampler_span *spans;
};

/* The law's requests must be independent. False if out of memory. Free it after a failure too. */
bool sampler_init(struct sampler *sampler, const struct popularity *popularity);
void sampler_free(struct sampler *sampler);

uint64_t sampler_draw(const struct sampler *sampler, struct random *random);
