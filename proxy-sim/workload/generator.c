#include "proxy-sim/workload/generator.h"

#include <assert.h>
#include <stdlib.h>

#include "base/random.h"
#include "proxy-sim/workload/alias.h"
#include "proxy-sim/workload/sampler.h"

/* One flow's requests to one of its catalogs. */
struct flow_stream {
    uint32_t flow, catalog;
    double share;                  /* of the flow's requests */
    const struct sampler *sampler; /* NULL for a loop or a scan */
    uint64_t position;             /* the last rank of a loop or a scan */
};

struct generator {
    const struct scenario *scenario;
    struct random random;
    struct sampler *samplers; /* one for each different popularity */
    size_t sampler_count;
    struct flow_stream *streams;
    size_t stream_count;
    struct alias mixes[FLOW_PHASES_MAX]; /* of the streams, in each phase */
    const struct alias *mix;             /* this phase's */
    uint64_t phase;                      /* how many have ended */
    uint64_t left_in_phase;
};

/* NULL if out of memory. */
static const struct sampler *sampler_for(struct generator *generator,
                                         const struct popularity *popularity)
{
    for (size_t i = 0; i < generator->sampler_count; i++)
        if (popularity_equal(&generator->samplers[i].popularity, popularity))
            return &generator->samplers[i];
    struct sampler *sampler = &generator->samplers[generator->sampler_count++];
    return sampler_init(sampler, popularity) ? sampler : NULL;
}

static bool add_streams(struct generator *generator, size_t index)
{
    const struct flow *flow = &generator->scenario->flows[index];
    const struct sampler *sampler = NULL;
    if (popularity_is_independent(&flow->popularity)) {
        sampler = sampler_for(generator, &flow->popularity);
        if (!sampler)
            return false;
    }
    for (size_t i = 0; i < flow->source_count; i++)
        generator->streams[generator->stream_count++] = (struct flow_stream){
            .flow = (uint32_t)index,
            .catalog = (uint32_t)flow->sources[i].catalog,
            .share = flow->sources[i].share,
            .sampler = sampler,
        };
    return true;
}

static bool mix_streams(struct generator *generator, size_t phase)
{
    double *weights = calloc(generator->stream_count, sizeof *weights);
    if (!weights)
        return false;
    for (size_t i = 0; i < generator->stream_count; i++) {
        const struct flow_stream *stream = &generator->streams[i];
        weights[i] = generator->scenario->flows[stream->flow].shares[phase] * stream->share;
    }
    bool ready = alias_init(&generator->mixes[phase], weights, generator->stream_count);
    free(weights);
    return ready;
}

static void start_phase(struct generator *generator, uint64_t phase)
{
    const struct run *run = &generator->scenario->run;
    assert(run->phase_count > 0);
    generator->phase = phase;
    generator->mix = &generator->mixes[phase % run->phase_count];
    generator->left_in_phase = run->phase ? run->phase : UINT64_MAX;
}

struct generator *generator_create(const struct scenario *scenario, uint64_t seed)
{
    struct generator *generator = calloc(1, sizeof *generator);
    if (!generator)
        return NULL;
    generator->scenario = scenario;
    generator->random.state = random_mix(seed);
    generator->samplers = calloc(scenario->flow_count, sizeof *generator->samplers);
    generator->streams =
        calloc(scenario->flow_count * FLOW_SOURCES_MAX, sizeof *generator->streams);

    bool ready = generator->samplers && generator->streams;
    for (size_t i = 0; ready && i < scenario->flow_count; i++)
        ready = add_streams(generator, i);
    for (size_t i = 0; ready && i < scenario->run.phase_count; i++)
        ready = mix_streams(generator, i);
    if (!ready) {
        generator_destroy(generator);
        return NULL;
    }
    start_phase(generator, 0);
    return generator;
}

void generator_destroy(struct generator *generator)
{
    if (!generator)
        return;
    for (size_t i = 0; i < FLOW_PHASES_MAX; i++)
        alias_free(&generator->mixes[i]);
    for (size_t i = 0; i < generator->sampler_count; i++)
        sampler_free(&generator->samplers[i]);
    free(generator->samplers);
    free(generator->streams);
    free(generator);
}

static uint64_t next_rank(struct generator *generator, struct flow_stream *stream)
{
    const struct flow *flow = &generator->scenario->flows[stream->flow];
    uint64_t objects = flow->popularity.objects;
    if (!stream->sampler) {
        if (stream->position == objects)
            stream->position = 0;
        return ++stream->position;
    }
    uint64_t rank = sampler_draw(stream->sampler, &generator->random);
    if (flow->shift == 0)
        return rank;
    return (uint64_t)(((__uint128_t)generator->phase * flow->shift + rank - 1) % objects) + 1;
}

struct draw generator_next(struct generator *generator)
{
    if (generator->left_in_phase == 0)
        start_phase(generator, generator->phase + 1);
    generator->left_in_phase--;

    struct flow_stream *stream = generator->streams;
    if (generator->stream_count > 1)
        stream += alias_pick(generator->mix, &generator->random);
    uint64_t rank = next_rank(generator, stream);
    return (struct draw){
        .flow = stream->flow,
        .catalog = stream->catalog,
        .rank = rank,
        .size = catalog_value_size(&generator->scenario->catalogs[stream->catalog], rank),
    };
}
