/* One connection's requests in flight: writes them, then matches, checks and times their replies.
 * It knows nothing of sockets. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "bench/load/counts.h"
#include "bench/load/generator.h"
#include "bench/load/series.h"

struct pipeline_slot {
    uint64_t due_ns;
    struct load_request request;
    uint32_t sent_bytes;
};

struct pipeline {
    struct load_generator generator;
    struct load_counts *counts;
    struct series *series;       /* NULL: no counts by the second */
    struct pipeline_slot *slots; /* a ring of --pipeline slots */
    uint64_t *keys;              /* --multi-key-get key numbers for each slot */
    size_t oldest, count;
    size_t keys_matched, hits, errors, received_bytes; /* so far, in the oldest request's reply */
};

struct pipeline pipeline_make(struct load_generator generator, struct load_counts *counts);
void pipeline_free(struct pipeline *pipeline);
/* Forgets the requests in flight, whose connection is lost. */
void pipeline_clear(struct pipeline *pipeline);

static inline bool pipeline_has_room(const struct pipeline *pipeline)
{
    return pipeline->count < pipeline->generator.options->pipeline;
}

/* Writes the generator's next request, whose latency counts from `due_ns`. */
void pipeline_put_request(struct pipeline *pipeline, struct buffer *out, uint64_t due_ns);
/* Consumes every complete reply part in `in`. Fails if the connection is out of sync. */
bool pipeline_read_replies(struct pipeline *pipeline, struct buffer *in, uint64_t now_ns,
                           struct error *error);
