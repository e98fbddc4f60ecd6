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

struct stat_finder {
    struct stat_sink sink;
    const char *name;
    uint64_t number;
    bool found;
};

static void match_stat(struct stat_sink *sink, const char *name, const char *value)
{
    struct stat_finder *stat_finder = (struct stat_finder *)sink;
    if (strcmp(name, stat_finder->name) != 0)
        return;
    stat_finder->number = strtoull(value, NULL, 10);
    stat_finder->found = true;
}

bool backend_stat_number(struct backend_ctx *ctx, const char *group, const char *name,
                         uint64_t *number)
{
    struct stat_finder stat_finder = {.sink = {match_stat}, .name = name};
    ctx->backend->stats(ctx, TENANT_ALL, group, &stat_finder.sink);
    if (stat_finder.found)
        *number = stat_finder.number;
    return stat_finder.found;
}
