#include "bench/load/generator.h"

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

/* Enough requests to set every key or, if there are no sets, to get every key. */
static uint64_t requests_for_all_keys(const struct load_generator *generator)
{
    const struct ratio *ratio = &generator->options->ratio;
    if (ratio->sets == 0)
        return divide_up(generator->gets.count, generator->options->multiget);
    return generator->sets.count +
           (divide_up(generator->sets.count, ratio->sets) - 1) * ratio->gets;
}

struct load_generator load_generator_make(const struct load_options *options,
                                          const struct sampler *zipf, uint64_t connection)
{
    struct load_generator generator = {
        .options = options,
        .zipf = zipf,
        .random = {random_mix(random_mix(options->seed) + connection)},
        .sets = make_source(options, options->patterns.sets, connection),
        .gets = make_source(options, options->patterns.gets, connection),
        .requests = options->requests ? options->requests : UINT64_MAX,
    };
    if (options->requests == REQUESTS_ALL_KEYS)
        generator.requests = requests_for_all_keys(&generator);
    return generator;
}

static uint64_t next_key(struct load_generator *generator, struct key_source *source)
{
    if (source->pattern == PATTERN_RANDOM)
        return source->first + random_below(&generator->random, source->count);
    if (source->pattern == PATTERN_ZIPF)
        return source->first + sampler_draw(generator->zipf, &generator->random) - 1;
    if (source->next == source->count)
        source->next = 0;
    return source->first + source->next++;
}

static struct span format_key(const struct load_options *options, uint64_t number,
                              char text[static CODEC_KEY_MAX])
{
    char *digits = span_put(text, (struct span){options->key_prefix, options->key_prefix_length});
    size_t width = options->key_size ? options->key_size - options->key_prefix_length : 0;
    return span_between(text, span_put_number(digits, number, width));
}

bool load_generator_key_number(const struct load_options *options, struct span key,
                               uint64_t *number)
{
    return span_skip(&key, (struct span){options->key_prefix, options->key_prefix_length}) &&
           span_to_number(key, number);
}

/* The size depends only on the key, so that an overwrite does not change the cache's usage. */
static struct span value_of(const struct load_options *options, uint64_t key)
{
    const struct sizes *sizes = &options->sizes;
    if (options->values.count > 0)
        return value_file_line(&options->values, key);
    if (sizes->law == SIZE_FIXED)
        return (struct span){NULL, (uint32_t)sizes->least};
    return (struct span){NULL, (uint32_t)sizes_quantile(sizes, random_unit(&(struct random){key}))};
}

enum request_type load_generator_put_request(struct load_generator *generator, struct buffer *out,
                                             uint64_t *keys)
{
    const struct load_options *options = generator->options;
    char text[CODEC_KEY_MAX];
    bool is_set = generator->ratio_position < options->ratio.sets;
    if (++generator->ratio_position == options->ratio.sets + options->ratio.gets)
        generator->ratio_position = 0;

    if (is_set) {
        keys[0] = next_key(generator, &generator->sets);
        options->codec->put_set(out, format_key(options, keys[0], text),
                                value_of(options, keys[0]));
        return REQUEST_SET;
    }
    for (size_t i = 0; i < options->multiget; i++) {
        keys[i] = next_key(generator, &generator->gets);
        options->codec->put_get(out, format_key(options, keys[i], text), i, options->multiget);
    }
    return options->multiget > 1 ? REQUEST_MULTIGET : REQUEST_GET;
}
