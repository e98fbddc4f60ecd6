/* `stats slabs` and `stats items`: for each slab class, the backend's fields and then those from
 * counters.h. Requests are not counted by class, so the first class gets them all, and sums over
 * the classes come out right. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memcached/stats/groups.h"
#include "memcached/stats/sinks.h"

/* An index of class_sink.sums that no counter has. */
#define ALWAYS_ZERO COUNTER_COUNT

struct class_field {
    const char *name;
    enum counter_id counter;
};

/* clang-format off */
static const struct class_field slab_fields[] = {
    {"get_hits", COUNTER_GET_HITS},       {"cmd_set", COUNTER_CMD_SET},
    {"delete_hits", COUNTER_DELETE_HITS}, {"touch_hits", COUNTER_TOUCH_HITS},
    {"incr_hits", COUNTER_INCR_HITS},     {"decr_hits", COUNTER_DECR_HITS},
    {"cas_hits", COUNTER_CAS_HITS},       {"cas_badval", COUNTER_CAS_BADVAL},
    {"cas_misses", COUNTER_CAS_MISSES},   {"free_chunks_end", ALWAYS_ZERO},
    {NULL, ALWAYS_ZERO},
};

static const struct class_field item_fields[] = {
    {"outofmemory", COUNTER_STORE_NO_MEMORY},
    {"tailrepairs", ALWAYS_ZERO},       {"lrutail_reflocked", ALWAYS_ZERO},     {"direct_reclaims", ALWAYS_ZERO},
    {"crawler_reclaimed", ALWAYS_ZERO}, {"crawler_items_checked", ALWAYS_ZERO},
    {"moves_to_cold", ALWAYS_ZERO},     {"moves_to_warm", ALWAYS_ZERO},         {"moves_within_lru", ALWAYS_ZERO},
    {NULL, ALWAYS_ZERO},
};
/* clang-format on */

struct class_sink {
    struct stat_sink sink;
    struct once_sink once;
    const char *prefix; /* before the number of the class */
    const struct class_field *fields;
    unsigned long size_class; /* the class being reported, or 0 */
    uint64_t sums[COUNTER_COUNT + 1];
};

static void finish_class(struct class_sink *classes)
{
    if (classes->size_class == 0)
        return;
    for (const struct class_field *field = classes->fields; field->name != NULL; field++) {
        char name[ONCE_NAME_BYTES];
        snprintf(name, sizeof name, "%s%lu:%s", classes->prefix, classes->size_class, field->name);
        sink_put_number(&classes->once.sink, name, classes->sums[field->counter]);
    }
    memset(classes->sums, 0, sizeof classes->sums);
    once_sink_open(&classes->once, classes->once.next);
}

static void pass_field(struct stat_sink *sink, const char *name, const char *value)
{
    struct class_sink *classes = (struct class_sink *)sink;
    const size_t skip = strlen(classes->prefix);
    const unsigned long size_class =
        strncmp(name, classes->prefix, skip) == 0 ? strtoul(name + skip, NULL, 10) : 0;
    if (size_class != classes->size_class)
        finish_class(classes);
    classes->size_class = size_class;
    classes->once.sink.put(&classes->once.sink, name, value);
}

static bool report_classes(const struct report *report, const char *group, const char *prefix,
                           const struct class_field *fields, struct stat_sink *sink)
{
    struct class_sink classes = {.sink = {pass_field}, .prefix = prefix, .fields = fields};
    once_sink_open(&classes.once, sink);
    stats_sum(report->stats, report->tenant, classes.sums);
    const bool has_classes =
        report->ctx->backend->stats(report->ctx, report->tenant, group, &classes.sink);
    finish_class(&classes);
    return has_classes;
}

void report_slabs(const struct report *report, struct stat_sink *sink)
{
    if (report_classes(report, "slabs", "", slab_fields, sink))
        return;
    sink_put_number(sink, "active_slabs", 0);
    sink_put_number(sink, "total_malloced", 0);
}

void report_items(const struct report *report, struct stat_sink *sink)
{
    report_classes(report, "items", "items:", item_fields, sink);
}
