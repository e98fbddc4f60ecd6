#include "proxy-sim/workload/object_table.h"

#include <stdlib.h>

enum {
    SLOTS_MIN = 64
};

static struct object_entry *slot_of(const struct object_table *table, uint64_t object)
{
    size_t at = random_mix(object) & (table->size - 1);
    while (table->slots[at].is_used && table->slots[at].object != object)
        at = (at + 1) & (table->size - 1);
    return &table->slots[at];
}

struct object_entry *object_table_find(const struct object_table *table, uint64_t object)
{
    struct object_entry *entry = table->size > 0 ? slot_of(table, object) : NULL;
    return entry && entry->is_used ? entry : NULL;
}

static bool grow(struct object_table *table)
{
    struct object_table larger = {NULL, table->size > 0 ? 2 * table->size : SLOTS_MIN,
                                  table->count};
    larger.slots = calloc(larger.size, sizeof *larger.slots);
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < table->size; i++)
        if (table->slots[i].is_used)
            *slot_of(&larger, table->slots[i].object) = table->slots[i];
    free(table->slots);
    *table = larger;
    return true;
}

struct object_entry *object_table_get(struct object_table *table, uint64_t object)
{
    if (4 * table->count >= 3 * table->size && !grow(table))
        return NULL;
    struct object_entry *entry = slot_of(table, object);
    if (!entry->is_used) {
        *entry = (struct object_entry){.object = object, .is_used = true};
        table->count++;
    }
    return entry;
}

void object_table_free(struct object_table *table)
{
    free(table->slots);
    *table = (struct object_table){0};
}
