#include "memcached/stats/sinks.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void sink_put_number(struct stat_sink *sink, const char *name, uint64_t number)
{
    char text[sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%" PRIu64, number);
    sink->put(sink, name, text);
}

static void put_once(struct stat_sink *sink, const char *name, const char *value)
{
    struct once_sink *once = (struct once_sink *)sink;
    for (unsigned i = 0; i < once->count; i++) {
        if (once->names[i][0] == name[0] && strcmp(once->names[i], name) == 0)
            return;
    }
    if (once->count < ONCE_NAMES_MAX)
        snprintf(once->names[once->count++], ONCE_NAME_BYTES, "%s", name);
    once->next->put(once->next, name, value);
}

struct stat_sink *once_sink_open(struct once_sink *once, struct stat_sink *next)
{
    once->sink.put = put_once;
    once->next = next;
    once->count = 0;
    return &once->sink;
}

struct picker {
    struct stat_sink sink;
    const char *name;
    uint64_t number;
    bool found;
};

static void pick(struct stat_sink *sink, const char *name, const char *value)
{
    struct picker *picker = (struct picker *)sink;
    if (strcmp(name, picker->name) != 0)
        return;
    picker->number = strtoull(value, NULL, 10);
    picker->found = true;
}

bool backend_stat_number(struct backend_ctx *ctx, const char *group, const char *name,
                         uint64_t *number)
{
    struct picker picker = {.sink = {pick}, .name = name};
    ctx->backend->stats(ctx, TENANT_ALL, group, &picker.sink);
    if (picker.found)
        *number = picker.number;
    return picker.found;
}
