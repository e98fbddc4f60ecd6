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

void pipeline_put_request(struct pipeline *pipeline, struct buffer *out, uint64_t due_ns)
{
    size_t slot = slot_after(pipeline, pipeline->count++);
    size_t before = buffer_length(out);
    const struct load_request request =
        load_generator_put_request(&pipeline->generator, out, keys_of(pipeline, slot));
    pipeline->slots[slot] =
        (struct pipeline_slot){due_ns, request, (uint32_t)(buffer_length(out) - before)};
}

/* Whether the oldest request asked for this key. Values come in the order of the request's keys,
 * with the misses left out, so the search starts after the last match. */
static bool match_key(struct pipeline *pipeline, struct span key)
{
    const size_t count = pipeline->slots[pipeline->oldest].request.key_count;
    const size_t place =
        load_generator_find_key(pipeline->generator.options, key,
                                keys_of(pipeline, pipeline->oldest), pipeline->keys_matched, count);
    if (place == count)
        return false;
    pipeline->keys_matched = place + 1;
    return true;
}

static bool is_plain(struct span value)
{
    return value.length > 0 && value.bytes[0] == PLAIN_VALUE_BYTE &&
           memcmp(value.bytes, value.bytes + 1, value.length - 1) == 0;
}

/* memtier's lines with and without -R may read each other's values. */
static bool is_right_value(const struct pipeline *pipeline, const struct reply_part *part)
{
    const struct load_options *options = pipeline->generator.options;
    const struct value_file *values = &options->values;
    const bool may_be_plain = !options->random_data || options->dialect == DIALECT_MEMTIER;
    if (values->count == 0)
        return (may_be_plain && is_plain(part->body)) || payload_matches(part->key, part->body);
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

static void forget_reply(struct pipeline *pipeline)
{
    pipeline->keys_matched = pipeline->hits = pipeline->errors = pipeline->received_bytes = 0;
}

void pipeline_clear(struct pipeline *pipeline)
{
    forget_reply(pipeline);
    pipeline->count = 0;
}

static void finish_oldest(struct pipeline *pipeline, uint64_t now_ns)
{
    const struct pipeline_slot *slot = &pipeline->slots[pipeline->oldest];
    const bool is_set = slot->request.type == REQUEST_SET;
    const uint64_t latency_ns = now_ns - slot->due_ns;
    const uint64_t misses =
        is_set || pipeline->errors > 0 ? 0 : slot->request.key_count - pipeline->hits;
    struct op_counts *ops = is_set ? &pipeline->counts->sets : &pipeline->counts->gets;
    histogram_add(&ops->latency, latency_ns);
    ops->keys += slot->request.key_count;
    ops->hits += pipeline->hits;
    ops->misses += misses;
    ops->sent_bytes += slot->sent_bytes;
    ops->wire_bytes += slot->sent_bytes + pipeline->received_bytes;
    if (pipeline->series) {
        struct second *second = series_at(pipeline->series, now_ns);
        tally_add(is_set ? &second->sets : &second->gets,
                  &(struct tally){1, latency_ns, latency_ns, slot->sent_bytes,
                                  pipeline->received_bytes, pipeline->hits, misses});
    }
    forget_reply(pipeline);
    pipeline->oldest = slot_after(pipeline, 1);
    pipeline->count--;
}

bool pipeline_read_replies(struct pipeline *pipeline, struct buffer *in, uint64_t now_ns,
                           struct error *error)
{
    const struct codec *codec = pipeline->generator.options->protocol.codec;
    while (buffer_length(in) > 0) {
        struct span unread = buffer_span(in);
        if (pipeline->count == 0)
            return codec_unexpected_reply(unread, error);
        enum request_type type = pipeline->slots[pipeline->oldest].request.type;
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
        pipeline->received_bytes += part.length;
        buffer_consume(in, part.length);
        if (part.is_last)
            finish_oldest(pipeline, now_ns);
    }
    return true;
}
