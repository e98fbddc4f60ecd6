#include "bench/load/generator.h"

#include <math.h>

#include "base/units.h"
#include "bench/client/span_text.h"

static struct key_source make_source(const struct load_options *options, enum key_pattern pattern,
                                     uint64_t connection)
{
    struct key_source source = {pattern, options->key_minimum, load_options_keys(options), 0};
    if (pattern == PATTERN_PARALLEL) {
        uint64_t connections = load_options_connections(options);
        uint64_t per_connection = source.count / connections,
                 remainder = source.count % connections;
        /* With fewer keys than connections, several connections get the same key. */
        source.first +=
            (connection * per_connection + (connection < remainder ? connection : remainder)) %
            source.count;
        source.count = per_connection + (connection < remainder || per_connection == 0);
    }
    return source;
}

static uint64_t divide_up(uint64_t dividend, uint64_t divisor)
{
    return (dividend + divisor - 1) / divisor;
}

/* How many requests one cycle of the ratio takes for its gets. */
static uint64_t gets_per_cycle(const struct load_options *options)
{
    return divide_up(options->ratio.gets, options->multiget);
}

/* For memtier, as many requests as keys, whatever their kinds. Otherwise enough to set every key
 * or, if there are no sets, to get every key. */
static uint64_t requests_for_all_keys(const struct load_generator *generator)
{
    const struct load_options *options = generator->options;
    const struct ratio *ratio = &options->ratio;
    if (options->dialect >= DIALECT_MEMTIER_REQUESTS && !options->has_file_keys) {
        const bool is_sliced = options->patterns.sets == PATTERN_PARALLEL;
        return divide_up(load_options_keys(options),
                         is_sliced ? load_options_connections(options) : 1);
    }
    if (ratio->sets == 0)
        return generator->gets.count / ratio->gets * gets_per_cycle(options) +
               divide_up(generator->gets.count % ratio->gets, options->multiget);
    return generator->sets.count +
           (divide_up(generator->sets.count, ratio->sets) - 1) * gets_per_cycle(options);
}

static uint64_t sets_among(const struct load_options *options, uint64_t requests)
{
    const uint64_t sets = options->ratio.sets, cycle = sets + gets_per_cycle(options);
    return requests / cycle * sets + smaller(requests % cycle, sets);
}

struct load_generator load_generator_make(const struct load_plan *plan, uint64_t connection)
{
    const struct load_options *options = plan->options;
    const uint64_t stream =
        options->distinct_seeds ? plan->run * load_options_connections(options) + connection : 0;
    const uint64_t seed = random_mix(random_mix(options->seed) + stream);
    struct load_generator generator = {
        .options = options,
        .zipf = plan->zipf,
        .is_verifying = plan->is_verifying,
        .random = {seed},
        .value_random = {random_mix(seed + 1)},
        .sets = make_source(options, options->patterns.sets, connection),
        .gets = make_source(options, options->patterns.gets, connection),
        .requests = options->requests ? options->requests : UINT64_MAX,
    };
    if (options->requests == REQUESTS_ALL_KEYS)
        generator.requests = requests_for_all_keys(&generator);
    if (plan->is_verifying)
        generator.requests = sets_among(options, generator.requests);
    return generator;
}

/* A normal law, cut off at the ends of the keys. Both ways to draw it accept at least a third of
 * their tries, however wide it is. */
static uint64_t gaussian_key(const struct load_options *options, struct random *random)
{
    const double count = (double)load_options_keys(options);
    const double deviation = options->key_deviation > 0 ? options->key_deviation : (count - 1) / 6;
    const double centre =
        options->key_median > 0 ? options->key_median - (double)options->key_minimum : count / 2;
    for (;;) {
        const double u = random_unit(random), v = random_unit(random);
        if (deviation > count) {
            if (v < exp(-pow((u * count - centre) / deviation, 2) / 2))
                return options->key_minimum + (uint64_t)(u * count);
            continue;
        }
        const double offset = centre + deviation * sqrt(-2 * log(1 - u)) * cos(2 * M_PI * v);
        if (offset >= 0 && offset < count)
            return options->key_minimum + (uint64_t)offset;
    }
}

/* The integral of x^-exponent from `key` to `key` + 1, over key^-exponent. It rises towards 1. */
static double relative_area(double key, double power)
{
    return key * expm1(power * log1p(1 / key)) / power;
}

/* memtier's Zipf law takes a key's own number for its rank, so key 0 is never drawn, and a high
 * --key-minimum leaves only the flat tail. This draws from the continuous law by inversion, rounds
 * down, and rejects the surplus that rounding gives the later keys. */
static uint64_t zipf_key_by_number(const struct load_options *options, struct random *random)
{
    const double first = fmax(1, (double)options->key_minimum);
    const double end = (double)options->key_maximum + 1;
    if (end <= first)
        return options->key_maximum;
    /* The integral's power. At 0 the formulas have a limit, which a tiny power is close to. */
    const double power = options->zipf_exponent == 1 ? 1e-12 : 1 - options->zipf_exponent;
    const double growth = expm1(power * log(end / first));
    for (;;) {
        const double key = floor(first * exp(log1p(random_unit(random) * growth) / power));
        if (key < end &&
            random_unit(random) * relative_area(key, power) <= relative_area(first, power))
            return (uint64_t)key;
    }
}

static inline uint64_t next_key(struct load_generator *generator, struct key_source *source)
{
    if (source->pattern == PATTERN_RANDOM)
        return source->first + random_below(&generator->random, source->count);
    if (source->pattern == PATTERN_ZIPF && generator->options->dialect >= DIALECT_MEMTIER_REQUESTS)
        return zipf_key_by_number(generator->options, &generator->random);
    if (source->pattern == PATTERN_ZIPF)
        return source->first + sampler_draw(generator->zipf, &generator->random) - 1;
    if (source->pattern == PATTERN_GAUSSIAN)
        return gaussian_key(generator->options, &generator->random);
    if (source->next == source->count)
        source->next = 0;
    return source->first + source->next++;
}

static struct span format_key(const struct load_options *options, uint64_t number,
                              char text[static CODEC_KEY_MAX])
{
    if (options->has_file_keys)
        return options->values.keys[number];
    char *digits = span_put(text, (struct span){options->key_prefix, options->key_prefix_length});
    size_t width = options->key_size ? options->key_size - options->key_prefix_length : 0;
    return span_between(text, span_put_number(digits, number, width));
}

size_t load_generator_find_key(const struct load_options *options, struct span key,
                               const uint64_t *keys, size_t from, size_t count)
{
    if (options->has_file_keys) {
        while (from < count && !span_equals(key, options->values.keys[keys[from]]))
            from++;
        return from;
    }
    uint64_t number;
    if (!span_skip(&key, (struct span){options->key_prefix, options->key_prefix_length}) ||
        !span_to_number(key, &number))
        return count;
    while (from < count && keys[from] != number)
        from++;
    return from;
}

static uint32_t draw_in(struct range range, struct random *random)
{
    return (uint32_t)(range.least + random_below(random, range.most - range.least + 1));
}

static uint32_t size_from_range(struct load_generator *generator, uint64_t key)
{
    const struct load_options *options = generator->options;
    struct range range = options->size_range;
    if (options->size_pattern == SIZE_PATTERN_RANDOM) {
        range.least += range.least == 0;
        return draw_in(range, &generator->value_random);
    }
    const double place = (double)(key - options->key_minimum) /
                         fmax(1, (double)(options->key_maximum - options->key_minimum));
    return (uint32_t)(range.least + (uint64_t)(place * (double)(range.most - range.least)));
}

static uint32_t size_from_list(struct load_generator *generator)
{
    const struct size_list *list = &generator->options->size_list;
    if (generator->size_use == list->weights[generator->size_index]) {
        generator->size_use = 0;
        generator->size_index = (generator->size_index + 1) % list->count;
    }
    generator->size_use++;
    return list->sizes[generator->size_index];
}

static uint32_t next_size(struct load_generator *generator, uint64_t key)
{
    const struct load_options *options = generator->options;
    if (options->size_range.most > 0)
        return size_from_range(generator, key);
    if (options->size_list.count > 0)
        return size_from_list(generator);
    if (options->sizes.law == SIZE_FIXED)
        return options->sizes.least;
    /* This size depends only on the key, so that an overwrite does not change the cache's usage. */
    return sizes_quantile(&options->sizes, random_unit(&(struct random){key}));
}

/* As for payload_put: without a plain value, its bytes are NULL. */
static struct span next_value(struct load_generator *generator, uint64_t key)
{
    const struct load_options *options = generator->options;
    if (options->values.count > 0)
        return value_file_line(&options->values, key);
    return (struct span){options->plain_value, next_size(generator, key)};
}

static uint32_t next_expiry(struct load_generator *generator, uint64_t key)
{
    const struct load_options *options = generator->options;
    if (options->expiry_range.most > 0)
        return draw_in(options->expiry_range, &generator->value_random);
    if (options->values.expiries && !options->ignores_expiry)
        return options->values.expiries[key % options->values.count];
    return 0;
}

/* Draws the keys of the gets too, so that those of the sets come out as they did in the run. */
static uint64_t next_key_to_verify(struct load_generator *generator)
{
    const struct ratio *ratio = &generator->options->ratio;
    if (generator->ratio_position == ratio->sets) {
        for (uint64_t i = 0; i < ratio->gets; i++)
            next_key(generator, &generator->gets);
        generator->ratio_position = 0;
    }
    generator->ratio_position++;
    return next_key(generator, &generator->sets);
}

struct load_request load_generator_put_request(struct load_generator *generator, struct buffer *out,
                                               uint64_t *keys)
{
    const struct load_options *options = generator->options;
    const struct codec *codec = options->protocol.codec;
    char text[CODEC_KEY_MAX];
    if (generator->is_verifying) {
        keys[0] = next_key_to_verify(generator);
        codec->put_get(out, format_key(options, keys[0], text), 0, 1);
        return (struct load_request){REQUEST_GET, 1};
    }

    const uint64_t cycle = options->ratio.sets + options->ratio.gets;
    if (generator->ratio_position == cycle)
        generator->ratio_position = 0;
    if (generator->ratio_position < options->ratio.sets) {
        generator->ratio_position++;
        keys[0] = next_key(generator, &generator->sets);
        const struct span value = next_value(generator, keys[0]);
        codec->put_set(out, format_key(options, keys[0], text), value,
                       next_expiry(generator, keys[0]));
        return (struct load_request){REQUEST_SET, 1};
    }
    const uint32_t count = (uint32_t)smaller(options->multiget, cycle - generator->ratio_position);
    generator->ratio_position += count;
    for (size_t i = 0; i < count; i++) {
        keys[i] = next_key(generator, &generator->gets);
        codec->put_get(out, format_key(options, keys[i], text), i, count);
    }
    return (struct load_request){count > 1 ? REQUEST_MULTIGET : REQUEST_GET, count};
}
