#include "proxy-sim/trace/curve.h"

#include <math.h>
#include <stdlib.h>

enum {
    PRECISION_BITS = 6,
    PLACES_MIN = 1024,
    PLACES_PER_OBJECT = 3,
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

static uint64_t lowest_bit(uint64_t place)
{
    return place & -place;
}

static void add_at(struct curve *curve, uint32_t place, int64_t length)
{
    for (uint64_t at = place; at < curve->places; at += lowest_bit(at))
        curve->tree[at] += (uint64_t)length;
    curve->stacked += (uint64_t)length;
}

static uint64_t depth_of(const struct curve *curve, uint32_t place)
{
    uint64_t below = 0;
    for (uint64_t at = place - 1; at > 0; at -= lowest_bit(at))
        below += curve->tree[at];
    return curve->stacked - below;
}

/* Turns the old tree into a table of each place's new number. */
static uint32_t renumber(struct curve *curve)
{
    const struct notes *notes = &curve->notes;
    for (uint32_t place = 0; place < curve->places; place++)
        curve->tree[place] = 0;
    for (size_t i = 0; i < notes->size; i++)
        if (notes->slots[i].place != 0)
            curve->tree[notes->slots[i].place] = 1;
    for (uint32_t place = 1; place < curve->places; place++)
        curve->tree[place] += curve->tree[place - 1];
    return curve->places > 0 ? (uint32_t)curve->tree[curve->places - 1] : 0;
}

static bool close_up(struct curve *curve)
{
    const uint64_t places = PLACES_PER_OBJECT * curve->notes.count + PLACES_MIN;
    uint64_t *tree = places <= UINT32_MAX ? calloc(places, sizeof *tree) : NULL;
    if (!tree)
        return false;
    curve->last_place = renumber(curve);
    for (size_t i = 0; i < curve->notes.size; i++) {
        struct note *note = &curve->notes.slots[i];
        if (note->place != 0) {
            note->place = (uint32_t)curve->tree[note->place];
            tree[note->place] = note->length;
        }
    }
    for (uint64_t at = 1; at < places; at++)
        if (at + lowest_bit(at) < places)
            tree[at + lowest_bit(at)] += tree[at];
    free(curve->tree);
    curve->tree = tree;
    curve->places = (uint32_t)places;
    return true;
}

/* What makes lists of different capacities differ in more than their depth. */
static const char *flaw_of(const struct note *note, uint32_t length, enum trace_action action)
{
    if (action == TRACE_DELETE)
        return "objects are deleted or expire";
    if (action == TRACE_READ || action == TRACE_TOUCH)
        return "some requests use an object but would not bring it back";
    return length != note->length ? "objects change in size" : NULL;
}

static void count_read(struct curve *curve, struct note *note)
{
    curve->reads++;
    note->reads += note->reads < UINT32_MAX;
    if (note->place != 0)
        curve->hits[curve_point(depth_of(curve, note->place))]++;
}

bool curve_see(struct curve *curve, uint64_t object, uint32_t length, enum trace_action action)
{
    if (curve->last_place + 1 >= curve->places && !close_up(curve))
        return false;
    struct note *note = notes_get(&curve->notes, object);
    if (!note)
        return false;
    if ((action == TRACE_FETCH || action == TRACE_READ) && !curve->is_warming)
        count_read(curve, note);
    const bool was_stacked = note->place != 0;
    if (was_stacked) {
        curve->flaw = curve->flaw ? curve->flaw : flaw_of(note, length, action);
        add_at(curve, note->place, -(int64_t)note->length);
        note->place = 0;
    }
    if (action == TRACE_WRITE || (action == TRACE_FETCH && !was_stacked)) {
        curve->total_length += note->length == 0 ? length : 0;
        curve->longest = length > curve->longest ? length : curve->longest;
        note->length = length;
    } else if (action == TRACE_DELETE || !was_stacked) {
        return true;
    }
    note->place = ++curve->last_place;
    add_at(curve, note->place, note->length);
    return true;
}

void curve_free(struct curve *curve)
{
    notes_free(&curve->notes);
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
