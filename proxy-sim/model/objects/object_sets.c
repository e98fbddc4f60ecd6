#include "proxy-sim/model/objects/object_sets.h"

#include <stdlib.h>

struct ask {
    struct shelf shelf;
    const struct member *member;
};

static int order(size_t one, size_t other)
{
    return (one > other) - (one < other);
}

static int compare_shelves(const void *one, const void *other)
{
    const struct shelf *a = one;
    const struct shelf *b = other;
    return a->space != b->space ? order(a->space, b->space) : order(a->catalog, b->catalog);
}

static int compare_asks(const void *one, const void *other)
{
    const struct ask *a = one;
    const struct ask *b = other;
    const int by_shelf = compare_shelves(&a->shelf, &b->shelf);
    if (by_shelf != 0)
        return by_shelf;
    if (a->member->list != b->member->list)
        return order(a->member->list, b->member->list);
    return (a->member > b->member) - (a->member < b->member);
}

static struct shelf shelf_of(const struct member *member, size_t source)
{
    return (struct shelf){member->space, .catalog = member->flow->sources[source].catalog};
}

static void fill(struct shelves *shelves, const struct circle *circle, struct ask *asks)
{
    size_t count = 0;
    for (const struct member *member = circle->members;
         member < circle->members + circle->member_count; member++)
        for (size_t i = 0; i < member->flow->source_count; i++)
            asks[count++] = (struct ask){shelf_of(member, i), member};
    qsort(asks, count, sizeof *asks, compare_asks);

    for (size_t i = 0; i < count; i++) {
        if (i == 0 || compare_shelves(&asks[i].shelf, &asks[i - 1].shelf) != 0) {
            shelves->shelves[shelves->count] = asks[i].shelf;
            shelves->shelves[shelves->count++].askers = &shelves->askers[i];
        }
        shelves->askers[i] = asks[i].member;
        shelves->shelves[shelves->count - 1].asker_count++;
    }
}

bool shelves_make(struct shelves *shelves, const struct circle *circle)
{
    size_t room = 1;
    for (size_t i = 0; i < circle->member_count; i++)
        room += circle->members[i].flow->source_count;
    *shelves = (struct shelves){
        .shelves = calloc(room, sizeof *shelves->shelves),
        .askers = (const struct member **)calloc(room, sizeof(const struct member *)),
    };
    struct ask *asks = calloc(room, sizeof *asks);
    const bool has_room = shelves->shelves && shelves->askers && asks;
    if (has_room)
        fill(shelves, circle, asks);
    free(asks);
    return has_room;
}

void shelves_free(struct shelves *shelves)
{
    free(shelves->shelves);
    free((void *)shelves->askers);
}

const struct shelf *shelves_find(const struct shelves *shelves, const struct member *member,
                                 size_t source)
{
    const struct shelf wanted = shelf_of(member, source);
    return bsearch(&wanted, shelves->shelves, shelves->count, sizeof wanted, compare_shelves);
}
