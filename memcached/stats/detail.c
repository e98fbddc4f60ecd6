#include "memcached/stats/detail.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

void detail_open(struct detail *detail)
{
    pthread_mutex_init(&detail->lock, NULL);
}

void detail_close(struct detail *detail)
{
    detail_clear(detail);
    pthread_mutex_destroy(&detail->lock);
}

static int compare_prefixes(const void *one, const void *other)
{
    const struct span a = ((const struct prefix_counts *)one)->prefix;
    const struct span b = ((const struct prefix_counts *)other)->prefix;
    const int order = memcmp(a.bytes, b.bytes, a.length < b.length ? a.length : b.length);
    return order != 0 ? order : (int)a.length - (int)b.length;
}

/* NULL if the prefix is new and there is no room for it. */
static struct prefix_counts *counts_of(struct detail *detail, struct span prefix)
{
    const struct prefix_counts wanted = {.prefix = prefix};
    struct prefix_counts **found = tfind(&wanted, &detail->tree, compare_prefixes);
    if (found != NULL)
        return *found;
    if (detail->prefix_count == DETAIL_PREFIXES_MAX)
        return NULL;

    struct prefix_counts *counts = calloc(1, sizeof *counts + prefix.length);
    if (counts == NULL)
        return NULL;
    counts->prefix = (struct span){memcpy(counts + 1, prefix.bytes, prefix.length), prefix.length};
    if (tsearch(counts, &detail->tree, compare_prefixes) == NULL) {
        free(counts);
        return NULL;
    }
    detail->prefix_count++;
    return counts;
}

void detail_record(struct detail *detail, char delimiter, const struct request *request,
                   enum status status)
{
    const bool gets = request->op == OP_GET;
    const bool sets = op_has_value(request->op);
    const bool deletes = request->op == OP_DELETE;
    const char *end = memchr(request->key, delimiter, request->key_length);
    if (end == NULL || !(gets || sets || deletes))
        return;

    pthread_mutex_lock(&detail->lock);
    struct prefix_counts *counts =
        counts_of(detail, (struct span){request->key, (uint32_t)(end - request->key)});
    if (counts != NULL) {
        counts->gets += gets;
        counts->hits += gets && status == STATUS_OK;
        counts->sets += sets;
        counts->deletes += deletes;
    }
    pthread_mutex_unlock(&detail->lock);
}

void detail_clear(struct detail *detail)
{
    pthread_mutex_lock(&detail->lock);
    tdestroy(detail->tree, free);
    detail->tree = NULL;
    detail->prefix_count = 0;
    pthread_mutex_unlock(&detail->lock);
}

static void visit_node(const void *node, VISIT when, void *argument)
{
    struct prefix_visitor *visitor = argument;
    if (when == postorder || when == leaf)
        visitor->visit(visitor, *(struct prefix_counts *const *)node);
}

void detail_visit(struct detail *detail, struct prefix_visitor *visitor)
{
    pthread_mutex_lock(&detail->lock);
    twalk_r(detail->tree, visit_node, visitor);
    pthread_mutex_unlock(&detail->lock);
}
