#include "proxy-sim/trace/object_table.h"

#include <stdlib.h>

enum {
    SLOTS_MIN = 64
};

static struct note *slot_of(const struct notes *notes, uint64_t object)
{
    size_t at = random_mix(object) & (notes->size - 1);
    while (notes->slots[at].is_used && notes->slots[at].object != object)
        at = (at + 1) & (notes->size - 1);
    return &notes->slots[at];
}

struct note *notes_find(const struct notes *notes, uint64_t object)
{
    struct note *note = notes->size > 0 ? slot_of(notes, object) : NULL;
    return note && note->is_used ? note : NULL;
}

static bool grow(struct notes *notes)
{
    struct notes larger = {NULL, notes->size > 0 ? 2 * notes->size : SLOTS_MIN, notes->count};
    larger.slots = calloc(larger.size, sizeof *larger.slots);
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < notes->size; i++)
        if (notes->slots[i].is_used)
            *slot_of(&larger, notes->slots[i].object) = notes->slots[i];
    free(notes->slots);
    *notes = larger;
    return true;
}

struct note *notes_get(struct notes *notes, uint64_t object)
{
    if (4 * notes->count >= 3 * notes->size && !grow(notes))
        return NULL;
    struct note *note = slot_of(notes, object);
    if (!note->is_used) {
        *note = (struct note){.object = object, .is_used = true};
        notes->count++;
    }
    return note;
}

void notes_free(struct notes *notes)
{
    free(notes->slots);
    *notes = (struct notes){0};
}
