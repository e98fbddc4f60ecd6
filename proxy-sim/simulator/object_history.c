#include "proxy-sim/simulator/object_history.h"

#include <stdlib.h>

#include "base/random.h"

enum {
    SIZE_MIN = 64,
};

/* The object's slot, or the free one where it belongs. */
static struct record *probe(const struct records *records, uint64_t object)
{
    size_t mask = records->size - 1;
    size_t i = random_mix(object) & mask;
    while (records->slots[i].object != 0 && records->slots[i].object != object)
        i = (i + 1) & mask;
    return &records->slots[i];
}

struct record *records_find(const struct records *records, uint64_t object)
{
    struct record *record = records->size > 0 ? probe(records, object) : NULL;
    return record && record->object != 0 ? record : NULL;
}

static bool grow(struct records *records)
{
    size_t size = records->size > 0 ? 2 * records->size : SIZE_MIN;
    struct records larger = {calloc(size, sizeof *larger.slots), size, records->count};
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < records->size; i++)
        if (records->slots[i].object != 0)
            *probe(&larger, records->slots[i].object) = records->slots[i];
    free(records->slots);
    *records = larger;
    return true;
}

struct record *records_get(struct records *records, uint64_t object)
{
    if (2 * records->count >= records->size && !grow(records))
        return NULL;
    struct record *record = probe(records, object);
    records->count += record->object == 0;
    record->object = object;
    return record;
}

void records_free(struct records *records)
{
    free(records->slots);
    *records = (struct records){0};
}
