#include "patches/sharing/stats/value_set.h"

#include <math.h>
#include <stdbool.h>

enum {
    COUNT_MAX = VALUE_SET_SLOTS / 2,
    STANDARD_DEVIATIONS = 3,
};

static unsigned home_of(struct value_entry value)
{
    return value.hash % VALUE_SET_SLOTS;
}

static unsigned after(unsigned slot)
{
    return (slot + 1) % VALUE_SET_SLOTS;
}

static bool is_kept(const struct value_set *set, struct value_entry value)
{
    return (double)(value.hash >> 32) * 0x1p-32 * (double)set->step < value.bytes;
}

static void insert(struct value_set *set, struct value_entry value)
{
    unsigned slot = home_of(value);
    for (; set->slots[slot].bytes != 0; slot = after(slot))
        if (set->slots[slot].hash == value.hash && set->slots[slot].keyspace == value.keyspace)
            return;
    set->slots[slot] = value;
    set->count++;
}

/* It begins at an empty slot, so that each entry goes back to a place that has been passed. */
static void halve_chances(struct value_set *set)
{
    unsigned start = 0;
    while (set->slots[start].bytes != 0)
        start++;
    uint64_t bytes = 0;
    for (unsigned slot = 0; set->step == 0 && slot < VALUE_SET_SLOTS; slot++)
        bytes += set->slots[slot].bytes;
    set->step = 2 * (set->step != 0 ? set->step : bytes / set->count);
    set->count = 0;
    for (unsigned slot = after(start); slot != start; slot = after(slot)) {
        const struct value_entry value = set->slots[slot];
        set->slots[slot].bytes = 0;
        if (value.bytes != 0 && is_kept(set, value))
            insert(set, value);
    }
}

void value_set_add(struct value_set *set, struct value_entry value)
{
    if (is_kept(set, value))
        insert(set, value);
    while (set->count > COUNT_MAX)
        halve_chances(set);
}

static unsigned keyspaces_with(const struct value_set *set, struct value_entry value)
{
    unsigned count = 0;
    for (unsigned slot = home_of(value); set->slots[slot].bytes != 0; slot = after(slot))
        count += set->slots[slot].hash == value.hash;
    return count;
}

struct distinct_bytes value_set_distinct(const struct value_set *set, unsigned keyspace)
{
    struct distinct_bytes distinct = {0};
    for (unsigned slot = 0; slot < VALUE_SET_SLOTS; slot++) {
        const struct value_entry value = set->slots[slot];
        if (value.bytes == 0 || value.keyspace != keyspace)
            continue;
        const double bytes = fmax(value.bytes, (double)set->step);
        distinct.alone += bytes;
        distinct.grouped += bytes / keyspaces_with(set, value);
    }
    return distinct;
}

double value_set_error(const struct value_set *set, double bytes)
{
    return STANDARD_DEVIATIONS * sqrt(bytes * (double)set->step);
}
