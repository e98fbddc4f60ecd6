#include "proxy-sim/simulator/object_history.h"

#include <stdlib.h>

#include "base/random.h"

enum {
    SIZE_MIN = 64,
};

/* The object's slot, or the free one where it belongs. */
static struct object_record *probe(const struct object_history *history, uint64_t object)
{
    size_t mask = history->size - 1;
    size_t i = random_mix(object) & mask;
    while (history->slots[i].object != 0 && history->slots[i].object != object)
        i = (i + 1) & mask;
    return &history->slots[i];
}

struct object_record *object_history_find(const struct object_history *history, uint64_t object)
{
    struct object_record *record = history->size > 0 ? probe(history, object) : NULL;
    return record && record->object != 0 ? record : NULL;
}

static bool grow(struct object_history *history)
{
    size_t size = history->size > 0 ? 2 * history->size : SIZE_MIN;
    struct object_history larger = {calloc(size, sizeof *larger.slots), size, history->count};
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < history->size; i++)
        if (history->slots[i].object != 0)
            *probe(&larger, history->slots[i].object) = history->slots[i];
    free(history->slots);
    *history = larger;
    return true;
}

struct object_record *object_history_get(struct object_history *history, uint64_t object)
{
    if (2 * history->count >= history->size && !grow(history))
        return NULL;
    struct object_record *record = probe(history, object);
    history->count += record->object == 0;
    record->object = object;
    return record;
}

void object_history_free(struct object_history *history)
{
    free(history->slots);
    *history = (struct object_history){0};
}
