#include "proxy-sim/model/objects/object_sets.h"

#include <stdlib.h>

struct set_member {
    struct object_set set;
    const struct member *member;
};

static int order(size_t one, size_t other)
{
    return (one > other) - (one < other);
}

static int compare_sets(const void *one, const void *other)
{
    const struct object_set *a = one;
    const struct object_set *b = other;
    return a->keyspace != b->keyspace ? order(a->keyspace, b->keyspace)
                                      : order(a->catalog, b->catalog);
}

static int compare_pairs(const void *one, const void *other)
{
    const struct set_member *a = one;
    const struct set_member *b = other;
    const int by_set = compare_sets(&a->set, &b->set);
    if (by_set != 0)
        return by_set;
    if (a->member->list != b->member->list)
        return order(a->member->list, b->member->list);
    return (a->member > b->member) - (a->member < b->member);
}

static struct object_set set_of(const struct member *member, size_t source)
{
    return (struct object_set){member->keyspace, .catalog = member->flow->sources[source].catalog};
}

static void fill(struct object_sets *sets, const struct component *component,
                 struct set_member *pairs)
{
    size_t count = 0;
    for (const struct member *member = component->members;
         member < component->members + component->member_count; member++)
        for (size_t i = 0; i < member->flow->source_count; i++)
            pairs[count++] = (struct set_member){set_of(member, i), member};
    qsort(pairs, count, sizeof *pairs, compare_pairs);

    for (size_t i = 0; i < count; i++) {
        if (i == 0 || compare_sets(&pairs[i].set, &pairs[i - 1].set) != 0) {
            sets->sets[sets->count] = pairs[i].set;
            sets->sets[sets->count++].members = &sets->members[i];
        }
        sets->members[i] = pairs[i].member;
        sets->sets[sets->count - 1].member_count++;
    }
}

bool object_sets_make(struct object_sets *sets, const struct component *component)
{
    size_t capacity = 1;
    for (size_t i = 0; i < component->member_count; i++)
        capacity += component->members[i].flow->source_count;
    *sets = (struct object_sets){
        .sets = calloc(capacity, sizeof *sets->sets),
        .members = (const struct member **)calloc(capacity, sizeof(const struct member *)),
    };
    struct set_member *pairs = calloc(capacity, sizeof *pairs);
    const bool is_allocated = sets->sets && sets->members && pairs;
    if (is_allocated)
        fill(sets, component, pairs);
    free(pairs);
    return is_allocated;
}

void object_sets_free(struct object_sets *sets)
{
    free(sets->sets);
    free((void *)sets->members);
}

const struct object_set *object_sets_find(const struct object_sets *sets,
                                          const struct member *member, size_t source)
{
    const struct object_set wanted = set_of(member, source);
    return bsearch(&wanted, sets->sets, sets->count, sizeof wanted, compare_sets);
}
