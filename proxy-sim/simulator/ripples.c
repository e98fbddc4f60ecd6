#include "proxy-sim/simulator/ripples.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "memcached/core/backend.h"

struct ripple_sink {
    struct metric_sink sink;
    bool is_wanted; /* the current metric is evictions_per_set */
    struct ripples ripples;
};

static void begin(struct metric_sink *sink, const char *name, enum metric_type type,
                  const char *help)
{
    (void)help;
    ((struct ripple_sink *)sink)->is_wanted =
        type == METRIC_HISTOGRAM && strcmp(name, "evictions_per_set") == 0;
}

static void put(struct metric_sink *sink, struct sample sample)
{
    struct ripple_sink *reader = (struct ripple_sink *)sink;
    struct ripples *ripples = &reader->ripples;
    if (!reader->is_wanted)
        return;
    if (strcmp(sample.suffix, "_sum") == 0) {
        ripples->evictions = sample.value;
    } else if (strcmp(sample.suffix, "_count") == 0) {
        ripples->writes = sample.value;
    } else if (ripples->bucket_count < RIPPLE_BUCKETS_MAX) {
        size_t i = ripples->bucket_count++;
        snprintf(ripples->buckets[i].most, sizeof ripples->buckets[i].most, "%s",
                 sample.label_value);
        ripples->buckets[i].writes = sample.value;
    }
}

static void ignore(struct metric_sink *sink, struct sample sample, const char *label,
                   const char *value)
{
    (void)sink, (void)sample, (void)label, (void)value;
}

struct ripples ripples_of(struct backend_ctx *ctx)
{
    struct ripple_sink reader = {.sink = {begin, put, ignore}};
    ctx->backend->metrics(ctx, &reader.sink);
    return reader.ripples;
}

void ripples_subtract(struct ripples *ripples, const struct ripples *earlier)
{
    ripples->writes -= earlier->writes;
    ripples->evictions -= earlier->evictions;
    for (size_t i = 0; i < ripples->bucket_count; i++)
        ripples->buckets[i].writes -= earlier->buckets[i].writes;
}

uint64_t ripples_beyond_one(const struct ripples *ripples)
{
    for (size_t i = 0; i < ripples->bucket_count; i++)
        if (strcmp(ripples->buckets[i].most, "1") == 0)
            return ripples->writes - ripples->buckets[i].writes;
    return 0;
}
