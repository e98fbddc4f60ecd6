#include "bench/load/pipeline.h"

#include <stdlib.h>

#include "bench/allocate.h"
#include "bench/client/payload.h"

struct pipeline pipeline_make(struct load_generator generator, struct load_counts *counts)
{
    const struct load_options *options = generator.options;
    return (struct pipeline){
        .generator = generator,
        .counts = counts,
        .slots = allocate(options->pipeline, sizeof(struct pipeline_slot)),
        .keys = allocate(options->pipeline * options->multiget, sizeof(uint64_t)),
    };
}

void pipeline_free(struct pipeline *pipeline)
{
    free(pipeline->slots);
    free(pipeline->keys);
}

static size_t slot_after(const struct pipeline *pipeline, size_t steps)
{
    size_t slot = pipeline->oldest + steps, length = pipeline->generator.options->pipeline;
    return slot < length ? slot : slot - length;
}

static uint64_t *keys_of(const struct pipeline *pipeline, size_t slot)
{
    return pipeline->keys + slot * pipeline->generator.options->multiget;
}

static struct op_counts *counts_of(const struct pipeline *pipeline, enum request_type type)
{
    return type == REQUEST_SET ? &pipeline->counts->sets : &pipeline->counts->gets;
}

void pipeline_put_request(struct pipeline *pipeline, struct buffer *out, uint64_t due_ns)
{
    size_t slot = slot_after(pipeline, pipeline->count++);
    size_t before = buffer_length(out);
    enum request_type type =
        load_generator_put_request(&pipeline->generator, out, keys_of(pipeline, slot));
    pipeline->slots[slot] = (struct pipeline_slot){due_ns, type};
    counts_of(pipeline, type)->wire_bytes += buffer_length(out) - before;
}

/* Whether the oldest request asked for this key. Values come in the order of the request's keys,
 * with the misses left out, so the search starts after the last match. */
static bool match_key(struct pipeline *pipeline, struct span key)
{
    const struct load_options *options = pipeline->generator.options;
    const uint64_t *requested = keys_of(pipeline, pipeline->oldest);
    uint64_t number;
    if (!load_generator_key_number(options, key, &number))
        return false;
    for (size_t i = pipeline->keys_matched; i < options->multiget; i++) {
        if (requested[i] == number) {
            pipeline->keys_matched = i + 1;
            return true;
        }
    }
    return false;
}

static bool is_right_value(const struct pipeline *pipeline, const struct reply_part *part)
{
    const struct value_file *values = &pipeline->generator.options->values;
    if (values->count == 0)
        return payload_matches(part->key, part->body);
    const uint64_t key = keys_of(pipeline, pipeline->oldest)[pipeline->keys_matched - 1];
    return span_equals(part->body, value_file_line(values, key));
}

static void count_value(struct pipeline *pipeline, const struct reply_part *part)
{
    struct load_counts *counts = pipeline->counts;
    bool was_requested = match_key(pipeline, part->key);
    pipeline->hits += was_requested;
    counts->gets.value_bytes += part->body.length;
    if (was_requested && is_right_value(pipeline, part))
        return;
    if (counts->wrong_values++ == 0)
        snprintf(counts->first_wrong_key, sizeof counts->first_wrong_key, "%.*s",
                 (int)part->key.length, part->key.bytes);
}

static void count_error(struct pipeline *pipeline, const struct reply_part *part)
{
    struct load_counts *counts = pipeline->counts;
    pipeline->errors++;
    if (counts->errors++ == 0)
        snprintf(counts->first_error, sizeof counts->first_error, "%.*s", (int)part->body.length,
                 part->body.bytes);
}

static void finish_oldest(struct pipeline *pipeline, uint64_t now_ns)
{
    const struct pipeline_slot *slot = &pipeline->slots[pipeline->oldest];
    struct op_counts *ops = counts_of(pipeline, slot->type);
    uint64_t keys = slot->type == REQUEST_SET ? 1 : pipeline->generator.options->multiget;
    histogram_add(&ops->latency, now_ns - slot->due_ns);
    ops->keys += keys;
    ops->hits += pipeline->hits;
    if (slot->type != REQUEST_SET && pipeline->errors == 0)
        ops->misses += keys - pipeline->hits;
    pipeline->keys_matched = pipeline->hits = pipeline->errors = 0;
    pipeline->oldest = slot_after(pipeline, 1);
    pipeline->count--;
}

bool pipeline_read_replies(struct pipeline *pipeline, struct buffer *in, uint64_t now_ns,
                           struct error *error)
{
    const struct codec *codec = pipeline->generator.options->codec;
    while (buffer_length(in) > 0) {
        struct span unread = buffer_span(in);
        if (pipeline->count == 0)
            return codec_unexpected_reply(unread, error);
        enum request_type type = pipeline->slots[pipeline->oldest].type;
        struct reply_part part;
        enum part_kind kind = codec->parse(unread, type, &part);
        if (kind == PART_INCOMPLETE)
            break;
        if (kind == PART_INVALID)
            return codec_unexpected_reply(unread, error);
        if (kind == PART_VALUE)
            count_value(pipeline, &part);
        else if (kind == PART_ERROR)
            count_error(pipeline, &part);
        counts_of(pipeline, type)->wire_bytes += part.length;
        buffer_consume(in, part.length);
        if (part.is_last)
            finish_oldest(pipeline, now_ns);
    }
    return true;
}
