#include "bench/load/traffic.h"

static struct key_source make_source(const struct load_plan *plan, enum key_pattern pattern,
                                     uint64_t connection)
{
    struct key_source source = {pattern, plan->key_minimum, load_plan_keys(plan), 0};
    if (pattern == PATTERN_PARALLEL) {
        uint64_t connections = load_plan_connections(plan);
        uint64_t share = source.count / connections, spare = source.count % connections;
        /* With fewer keys than connections, some go round again. */
        source.first +=
            (connection * share + (connection < spare ? connection : spare)) % source.count;
        source.count = share + (connection < spare || share == 0);
    }
    return source;
}

static uint64_t divide_up(uint64_t dividend, uint64_t divisor)
{
    return (dividend + divisor - 1) / divisor;
}

/* Enough requests to set every key or, if there are no sets, to get every key. */
static uint64_t requests_for_all_keys(const struct traffic *traffic)
{
    const struct ratio *ratio = &traffic->plan->ratio;
    if (ratio->sets == 0)
        return divide_up(traffic->gets.count, traffic->plan->multiget);
    return traffic->sets.count + (divide_up(traffic->sets.count, ratio->sets) - 1) * ratio->gets;
}

struct traffic traffic_make(const struct load_plan *plan, const struct sampler *zipf,
                            uint64_t connection)
{
    struct traffic traffic = {
        .plan = plan,
        .zipf = zipf,
        .random = {random_mix(random_mix(plan->seed) + connection)},
        .sets = make_source(plan, plan->patterns.sets, connection),
        .gets = make_source(plan, plan->patterns.gets, connection),
        .requests = plan->requests ? plan->requests : UINT64_MAX,
    };
    if (plan->requests == REQUESTS_ALL_KEYS)
        traffic.requests = requests_for_all_keys(&traffic);
    return traffic;
}

static uint64_t next_key(struct traffic *traffic, struct key_source *source)
{
    if (source->pattern == PATTERN_RANDOM)
        return source->first + random_below(&traffic->random, source->count);
    if (source->pattern == PATTERN_ZIPF)
        return source->first + sampler_draw(traffic->zipf, &traffic->random) - 1;
    if (source->taken == source->count)
        source->taken = 0;
    return source->first + source->taken++;
}

static struct span spell_key(const struct load_plan *plan, uint64_t number,
                             char text[static DIALECT_KEY_MAX])
{
    char *digits = span_put(text, (struct span){plan->key_prefix, plan->key_prefix_length});
    size_t width = plan->key_size ? plan->key_size - plan->key_prefix_length : 0;
    return (struct span){text, (size_t)(span_put_number(digits, number, width) - text)};
}

bool traffic_key_number(const struct load_plan *plan, struct span key, uint64_t *number)
{
    return span_skip(&key, (struct span){plan->key_prefix, plan->key_prefix_length}) &&
           span_to_number(key, number);
}

/* A key keeps its size, so that overwriting it does not change what the cache holds. */
static size_t value_size(const struct sizes *sizes, uint64_t key)
{
    if (sizes->law == SIZE_FIXED)
        return sizes->least;
    return sizes_quantile(sizes, random_unit(&(struct random){key}));
}

enum query traffic_put_request(struct traffic *traffic, struct bytes *out, uint64_t *keys)
{
    const struct load_plan *plan = traffic->plan;
    char text[DIALECT_KEY_MAX];
    bool is_set = traffic->turn < plan->ratio.sets;
    if (++traffic->turn == plan->ratio.sets + plan->ratio.gets)
        traffic->turn = 0;

    if (is_set) {
        keys[0] = next_key(traffic, &traffic->sets);
        plan->dialect->put_set(out, spell_key(plan, keys[0], text),
                               value_size(&plan->sizes, keys[0]));
        return QUERY_SET;
    }
    for (size_t i = 0; i < plan->multiget; i++) {
        keys[i] = next_key(traffic, &traffic->gets);
        plan->dialect->put_get(out, spell_key(plan, keys[i], text), i, plan->multiget);
    }
    return plan->multiget > 1 ? QUERY_MULTIGET : QUERY_GET;
}
