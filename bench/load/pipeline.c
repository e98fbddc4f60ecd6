#include "bench/load/pipeline.h"

#include <stdlib.h>

#include "bench/allocate.h"
#include "bench/client/payload.h"

struct pipeline pipeline_make(struct traffic traffic, struct tally *tally)
{
    const struct load_plan *plan = traffic.plan;
    return (struct pipeline){
        .traffic = traffic,
        .tally = tally,
        .slots = allocate(plan->pipeline, sizeof(struct pipeline_slot)),
        .keys = allocate(plan->pipeline * plan->multiget, sizeof(uint64_t)),
    };
}

void pipeline_free(struct pipeline *pipeline)
{
    free(pipeline->slots);
    free(pipeline->keys);
}

static size_t slot_after(const struct pipeline *pipeline, size_t steps)
{
    size_t slot = pipeline->oldest + steps, length = pipeline->traffic.plan->pipeline;
    return slot < length ? slot : slot - length;
}

static uint64_t *keys_of(const struct pipeline *pipeline, size_t slot)
{
    return pipeline->keys + slot * pipeline->traffic.plan->multiget;
}

static struct tally_row *row_of(const struct pipeline *pipeline, enum query query)
{
    return query == QUERY_SET ? &pipeline->tally->sets : &pipeline->tally->gets;
}

void pipeline_put_request(struct pipeline *pipeline, struct bytes *out, uint64_t due_ns)
{
    size_t slot = slot_after(pipeline, pipeline->count++);
    size_t before = bytes_length(out);
    enum query query = traffic_put_request(&pipeline->traffic, out, keys_of(pipeline, slot));
    pipeline->slots[slot] = (struct pipeline_slot){due_ns, query};
    row_of(pipeline, query)->wire_bytes += bytes_length(out) - before;
}

/* Values come in the order of their keys, with the misses left out. */
static bool pass_key(struct pipeline *pipeline, struct span key)
{
    const struct load_plan *plan = pipeline->traffic.plan;
    const uint64_t *asked = keys_of(pipeline, pipeline->oldest);
    uint64_t number;
    if (!traffic_key_number(plan, key, &number))
        return false;
    for (size_t i = pipeline->keys_passed; i < plan->multiget; i++) {
        if (asked[i] == number) {
            pipeline->keys_passed = i + 1;
            return true;
        }
    }
    return false;
}

static void take_value(struct pipeline *pipeline, const struct part *part)
{
    struct tally *tally = pipeline->tally;
    bool was_asked = pass_key(pipeline, part->key);
    pipeline->hits += was_asked;
    tally->gets.value_bytes += part->body.length;
    if (was_asked && payload_matches(part->key, part->body))
        return;
    if (tally->wrong_values++ == 0)
        snprintf(tally->first_wrong_key, sizeof tally->first_wrong_key, "%.*s",
                 (int)part->key.length, part->key.start);
}

static void take_error(struct pipeline *pipeline, const struct part *part)
{
    struct tally *tally = pipeline->tally;
    pipeline->errors++;
    if (tally->errors++ == 0)
        snprintf(tally->first_error, sizeof tally->first_error, "%.*s", (int)part->body.length,
                 part->body.start);
}

static void finish_oldest(struct pipeline *pipeline, uint64_t now_ns)
{
    const struct pipeline_slot *slot = &pipeline->slots[pipeline->oldest];
    struct tally_row *row = row_of(pipeline, slot->query);
    uint64_t keys = slot->query == QUERY_SET ? 1 : pipeline->traffic.plan->multiget;
    histogram_add(&row->latency, now_ns - slot->due_ns);
    row->keys += keys;
    row->hits += pipeline->hits;
    if (slot->query != QUERY_SET && pipeline->errors == 0)
        row->misses += keys - pipeline->hits;
    pipeline->keys_passed = pipeline->hits = pipeline->errors = 0;
    pipeline->oldest = slot_after(pipeline, 1);
    pipeline->count--;
}

bool pipeline_take_replies(struct pipeline *pipeline, struct bytes *in, uint64_t now_ns,
                           struct error *error)
{
    const struct dialect *dialect = pipeline->traffic.plan->dialect;
    while (bytes_length(in) > 0) {
        struct span unread = {bytes_front(in), bytes_length(in)};
        if (pipeline->count == 0)
            return dialect_refuse(unread, error);
        enum query query = pipeline->slots[pipeline->oldest].query;
        struct part part;
        enum part_kind kind = dialect->parse(unread, query, &part);
        if (kind == PART_INCOMPLETE)
            break;
        if (kind == PART_GARBLED)
            return dialect_refuse(unread, error);
        if (kind == PART_VALUE)
            take_value(pipeline, &part);
        else if (kind == PART_ERROR)
            take_error(pipeline, &part);
        row_of(pipeline, query)->wire_bytes += part.length;
        bytes_take(in, part.length);
        if (part.is_last)
            finish_oldest(pipeline, now_ns);
    }
    return true;
}
