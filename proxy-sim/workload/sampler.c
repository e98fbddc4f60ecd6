#include "proxy-sim/workload/sampler.h"

#include <assert.h>
#include <stdlib.h>

static size_t count_spans(uint64_t objects)
{
    size_t count = 1;
    for (uint64_t last = 1; last < objects; last = popularity_span_end(last + 1))
        count++;
    return count;
}

/* Returns the span's weight in the alias table. */
static double fill_span(struct sampler_span *span, const struct popularity *popularity,
                        uint64_t first)
{
    uint64_t last = popularity_span_end(first);
    if (last > popularity->objects)
        last = popularity->objects;
    double most = popularity_chance(popularity, first);
    double least = popularity_chance(popularity, last);
    double ratio = least < most ? least / most : 1;
    *span = (struct sampler_span){
        .first = first,
        .width = last - first + 1,
        .accept_below = ratio < 1 ? (uint64_t)(ratio * 0x1p64) : UINT64_MAX,
    };
    return most * (double)span->width;
}

bool sampler_init(struct sampler *sampler, const struct popularity *popularity)
{
    assert(popularity_is_independent(popularity));
    size_t count = count_spans(popularity->objects);
    *sampler = (struct sampler){*popularity, .spans = calloc(count, sizeof *sampler->spans)};
    double *weights = calloc(count, sizeof *weights);
    bool ready = sampler->spans && weights;
    uint64_t first = 1;
    for (size_t i = 0; ready && i < count; i++) {
        weights[i] = fill_span(&sampler->spans[i], popularity, first);
        first += sampler->spans[i].width;
    }
    ready = ready && alias_init(&sampler->alias, weights, count);
    free(weights);
    return ready;
}

void sampler_free(struct sampler *sampler)
{
    alias_free(&sampler->alias);
    free(sampler->spans);
    sampler->spans = NULL;
}

uint64_t sampler_draw(const struct sampler *sampler, struct random *random)
{
    const struct popularity *popularity = &sampler->popularity;
    for (;;) {
        const struct sampler_span *span = &sampler->spans[alias_pick(&sampler->alias, random)];
        /* One random number does both jobs: the whole part of the product picks the rank, and the
         * fraction decides whether it is kept. */
        __uint128_t point = (__uint128_t)random_next(random) * span->width;
        uint64_t rank = span->first + (uint64_t)(point >> 64);
        uint64_t fraction = (uint64_t)point;
        if (fraction <= span->accept_below ||
            (double)fraction * 0x1p-64 * popularity_chance(popularity, span->first) <
                popularity_chance(popularity, rank))
            return rank;
    }
}
