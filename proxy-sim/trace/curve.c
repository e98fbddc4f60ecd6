#include "proxy-sim/trace/curve.h"

#include <math.h>
#include <stdlib.h>

enum {
    PRECISION_BITS = 6,
    POSITIONS_MIN = 1024,
    POSITIONS_PER_OBJECT = 3,
};

_Static_assert(1 << PRECISION_BITS == CURVE_POINTS_PER_DOUBLING, "one number, said two ways");

size_t curve_point(uint64_t capacity)
{
    if (capacity <= UINT64_C(2) * CURVE_POINTS_PER_DOUBLING)
        return capacity;
    const size_t shift = (size_t)(63 - __builtin_clzll(capacity - 1) - PRECISION_BITS);
    const size_t point = shift * CURVE_POINTS_PER_DOUBLING + ((capacity - 1) >> shift) + 1;
    return point < CURVE_POINTS ? point : CURVE_POINTS - 1;
}

uint64_t curve_capacity(size_t point)
{
    if (point <= (size_t)2 * CURVE_POINTS_PER_DOUBLING)
        return point;
    const size_t shift = (point - 1) / CURVE_POINTS_PER_DOUBLING - 1;
    return (uint64_t)((point - 1) % CURVE_POINTS_PER_DOUBLING + CURVE_POINTS_PER_DOUBLING + 1)
           << shift;
}

static uint64_t lowest_bit(uint64_t position)
{
    return position & -position;
}

static void add_at(struct curve *curve, uint32_t position, int64_t length)
{
    for (uint64_t at = position; at < curve->positions; at += lowest_bit(at))
        curve->tree[at] += (uint64_t)length;
    curve->stacked += (uint64_t)length;
}

static uint64_t depth_of(const struct curve *curve, uint32_t position)
{
    uint64_t below = 0;
    for (uint64_t at = position - 1; at > 0; at -= lowest_bit(at))
        below += curve->tree[at];
    return curve->stacked - below;
}

/* Turns the old tree into a table of each position's new number, and returns the highest. */
static uint32_t renumber(struct curve *curve)
{
    const struct object_table *table = &curve->table;
    for (uint32_t position = 0; position < curve->positions; position++)
        curve->tree[position] = 0;
    for (size_t i = 0; i < table->size; i++)
        if (table->slots[i].position != 0)
            curve->tree[table->slots[i].position] = 1;
    for (uint32_t position = 1; position < curve->positions; position++)
        curve->tree[position] += curve->tree[position - 1];
    return curve->positions > 0 ? (uint32_t)curve->tree[curve->positions - 1] : 0;
}

/* Renumbers the positions in use without gaps, in a new tree that has room for more. */
static bool compact_positions(struct curve *curve)
{
    const uint64_t positions = POSITIONS_PER_OBJECT * curve->table.count + POSITIONS_MIN;
    uint64_t *tree = positions <= UINT32_MAX ? calloc(positions, sizeof *tree) : NULL;
    if (!tree)
        return false;
    curve->last_position = renumber(curve);
    for (size_t i = 0; i < curve->table.size; i++) {
        struct object_entry *entry = &curve->table.slots[i];
        if (entry->position != 0) {
            entry->position = (uint32_t)curve->tree[entry->position];
            tree[entry->position] = entry->length;
        }
    }
    for (uint64_t at = 1; at < positions; at++)
        if (at + lowest_bit(at) < positions)
            tree[at + lowest_bit(at)] += tree[at];
    free(curve->tree);
    curve->tree = tree;
    curve->positions = (uint32_t)positions;
    return true;
}

/* The stack algorithm needs a small list's contents to be the top of a large one's. Returns how
 * this request breaks that, or NULL. */
static const char *why_inexact(const struct object_entry *entry, uint32_t length,
                               enum trace_action action)
{
    if (action == TRACE_DELETE || action == TRACE_EXPIRE)
        return "objects are deleted or expire";
    if (action == TRACE_READ || action == TRACE_TOUCH)
        return "some requests use an object but would not bring it back";
    return length != entry->length ? "objects change in size" : NULL;
}

static uint64_t for_all_keys(const struct curve *curve, uint64_t length)
{
    return curve->sample == 1 ? length : (uint64_t)((double)length / curve->sample);
}

static void count_read(struct curve *curve, struct object_entry *entry)
{
    curve->reads++;
    entry->reads += entry->reads < UINT32_MAX;
    if (entry->position != 0)
        curve->hits[curve_point(for_all_keys(curve, depth_of(curve, entry->position)))]++;
}

bool curve_add(struct curve *curve, const struct trace_request *request, uint32_t length)
{
    const enum trace_action action = request->action;
    if (curve->last_position + 1 >= curve->positions && !compact_positions(curve))
        return false;
    struct object_entry *entry = object_table_get(&curve->table, request->object);
    if (!entry)
        return false;
    if (trace_request_is_read(request) && !request->is_warmup)
        count_read(curve, entry);
    const bool was_stacked = entry->position != 0;
    if (was_stacked) {
        curve->inexact_reason =
            curve->inexact_reason ? curve->inexact_reason : why_inexact(entry, length, action);
        add_at(curve, entry->position, -(int64_t)entry->length);
        entry->position = 0;
    }
    if (action == TRACE_WRITE || (trace_request_has_value(request) && !was_stacked)) {
        curve->total_length += entry->length == 0 ? for_all_keys(curve, length) : 0;
        curve->longest = length > curve->longest ? length : curve->longest;
        entry->length = length;
    } else if (action == TRACE_DELETE || action == TRACE_EXPIRE || !was_stacked) {
        return true;
    }
    entry->position = ++curve->last_position;
    add_at(curve, entry->position, entry->length);
    return true;
}

void curve_free(struct curve *curve)
{
    object_table_free(&curve->table);
    free(curve->tree);
    curve->tree = NULL;
}

double curve_misses(const struct curve *curve, double capacity)
{
    const size_t point = curve_point((uint64_t)ceil(capacity));
    uint64_t misses = curve->reads;
    for (size_t i = 0; i <= point; i++)
        misses -= curve->hits[i];
    if (point == 0)
        return (double)misses;
    const double upper = (double)curve_capacity(point);
    const double lacking = fmax(0, upper - capacity) / (upper - (double)curve_capacity(point - 1));
    return (double)misses + lacking * (double)curve->hits[point];
}

uint64_t curve_end(const struct curve *curve)
{
    size_t point = CURVE_POINTS - 1;
    while (point > 1 && curve->hits[point] == 0)
        point--;
    return curve_capacity(point);
}
