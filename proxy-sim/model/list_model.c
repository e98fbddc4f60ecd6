#include "proxy-sim/model/list_model.h"

#include <math.h>
#include <stdlib.h>

enum {
    LENDING_ROUNDS_MAX = 64,
};

static const double LENDING_TOLERANCE = 1e-7; /* of the budget */

static size_t count_interests(const struct demand *demand)
{
    const struct shelves *shelves = &demand->ranks.shelves;
    size_t count = 0;
    for (size_t i = 0; i < shelves->count; i++)
        count += shelves->shelves[i].group_count * shelves->shelves[i].asker_count;
    return count;
}

bool demand_init(struct demand *demand, const struct circle *circle)
{
    size_t bands = circle->scenario->config.bands.count;
    *demand = (struct demand){.circle = circle, .band_count = bands > 0 ? bands : 1};
    if (!groups_make(&demand->ranks, circle))
        return false;
    size_t lists = circle->list_count * demand->band_count;
    struct sharing_system *system = &demand->system;
    *system = (struct sharing_system){
        .list_count = lists,
        .budgets = calloc(lists, sizeof *system->budgets),
        .retentions = calloc(lists, sizeof *system->retentions),
        .group_count = demand->ranks.count,
        .groups = calloc(demand->ranks.count + 1, sizeof *system->groups),
        .interests = calloc(count_interests(demand) + 1, sizeof *system->interests),
    };
    demand->times = calloc(lists, sizeof *demand->times);
    demand->charges = calloc(lists, sizeof *demand->charges);
    if (!system->budgets || !system->retentions || !system->groups || !system->interests ||
        !demand->times || !demand->charges)
        return false;
    for (size_t i = 0; i < lists; i++)
        retention_of(circle->lists[i / demand->band_count].tenant->policy, &system->retentions[i]);
    return true;
}

void demand_free(struct demand *demand)
{
    free(demand->system.budgets);
    free(demand->system.retentions);
    free(demand->system.groups);
    free(demand->system.interests);
    groups_free(&demand->ranks);
    free(demand->times);
    free(demand->charges);
}

/* For each object of the group. */
static double member_rate(const struct demand *demand, const struct member *member,
                          const struct rank_group *group)
{
    return member->flow->shares[demand->phase] * groups_chance(member, group);
}

static size_t band_list(const struct demand *demand, size_t list, size_t band)
{
    return list * demand->band_count + band;
}

/* In the order of the lists. */
static void add_interests(struct demand *demand, const struct shelf *shelf, size_t place)
{
    const struct rank_group *group = &demand->ranks.groups[place];
    struct sharing_system *system = &demand->system;
    const size_t first = system->interest_count;
    for (size_t i = 0; i < shelf->asker_count;) {
        const size_t list = shelf->askers[i]->list;
        double rate = 0;
        for (; i < shelf->asker_count && shelf->askers[i]->list == list; i++)
            rate += member_rate(demand, shelf->askers[i], group);
        if (rate > 0 && group->length <= demand->circle->lists[list].budget)
            system->interests[system->interest_count++] =
                (struct interest){band_list(demand, list, group->band), rate};
    }
    system->groups[place] = (struct object_group){group->length * group->objects, first,
                                                  system->interest_count - first};
}

/* The part of its list's budget that a band is promised. */
static double promise(const struct demand *demand, size_t list, size_t band)
{
    const struct band_config *bands = &demand->circle->scenario->config.bands;
    return demand->circle->lists[list].budget * (bands->count > 0 ? bands->rows[band].share : 1);
}

static void set_phase(struct demand *demand, size_t phase)
{
    struct sharing_system *system = &demand->system;
    demand->phase = phase;
    system->interest_count = 0;
    const struct shelves *shelves = &demand->ranks.shelves;
    for (const struct shelf *shelf = shelves->shelves; shelf < shelves->shelves + shelves->count;
         shelf++)
        for (size_t i = 0; i < shelf->group_count; i++)
            add_interests(demand, shelf, shelf->first_group + i);
    for (size_t i = 0; i < system->list_count; i++)
        system->budgets[i] = promise(demand, i / demand->band_count, i % demand->band_count);
}

/* A list evicts from the band that is furthest above its share, so the bands that fill get equal
 * parts of what the others leave. Returns whether any budget moved. */
static bool lend_room(struct demand *demand, size_t list)
{
    size_t first = band_list(demand, list, 0);
    double spare = 0;
    double borrowers = 0;
    for (size_t band = 0; band < demand->band_count; band++) {
        if (isfinite(demand->times[first + band]))
            borrowers++;
        else
            spare += promise(demand, list, band) - demand->charges[first + band];
    }
    bool moved = false;
    for (size_t band = 0; band < demand->band_count; band++) {
        if (!isfinite(demand->times[first + band]))
            continue;
        double budget = promise(demand, list, band) + fmax(spare, 0) / borrowers;
        moved |= fabs(budget - demand->system.budgets[first + band]) >
                 LENDING_TOLERANCE * demand->circle->lists[list].budget;
        demand->system.budgets[first + band] = budget;
    }
    return moved;
}

enum sharing_outcome demand_solve(struct demand *demand, size_t phase)
{
    enum share_rule rule = layout_share(demand->circle->layout);
    set_phase(demand, phase);
    for (int round = 0; round < LENDING_ROUNDS_MAX; round++) {
        enum sharing_outcome outcome = object_sharing_solve(&demand->system, rule, demand->times);
        if (outcome != SHARING_SOLVED || demand->band_count == 1)
            return outcome;
        if (!object_sharing_charges(&demand->system, rule, demand->times, demand->charges))
            return SHARING_OUT_OF_MEMORY;
        bool moved = false;
        for (size_t list = 0; list < demand->circle->list_count; list++)
            moved |= lend_room(demand, list);
        if (!moved)
            return SHARING_SOLVED;
    }
    return SHARING_UNSETTLED;
}

static int compare_with_list(const void *list, const void *interest)
{
    const size_t wanted = *(const size_t *)list;
    const size_t found = ((const struct interest *)interest)->list;
    return (wanted > found) - (wanted < found);
}

/* 0 if the list never holds the group's objects. */
static double list_rate(const struct sharing_system *system, size_t group, size_t list)
{
    const struct interest *interest =
        bsearch(&list, system->interests + system->groups[group].first, system->groups[group].count,
                sizeof *interest, compare_with_list);
    return interest ? interest->rate : 0;
}

/* The part of a flow's requests that would miss under a law, at the list's own eviction times. */
static double lacking(const struct demand *demand, const struct member *member,
                      enum retention retention)
{
    double misses = 0;
    for (size_t source = 0; source < member->flow->source_count; source++) {
        const struct shelf *shelf = shelves_find(&demand->ranks.shelves, member, source);
        for (size_t i = shelf->first_group; i < shelf->first_group + shelf->group_count; i++) {
            const struct rank_group *group = &demand->ranks.groups[i];
            double chance = groups_chance(member, group) * group->objects;
            size_t list = band_list(demand, member->list, group->band);
            if (chance > 0)
                misses += chance * retention_lacks(retention, list_rate(&demand->system, i, list),
                                                   demand->times[list]);
        }
    }
    return fmin(misses, 1);
}

double demand_miss_ratio(const struct demand *demand, const struct member *member)
{
    return lacking(demand, member, demand->system.retentions[band_list(demand, member->list, 0)]);
}

double demand_tail(const struct demand *demand, const struct member *member)
{
    return lacking(demand, member, RETENTION_FREQUENCY);
}

static double object_hit_chance(const struct demand *demand, const struct member *member,
                                size_t catalog, uint64_t rank)
{
    const struct circle *circle = demand->circle;
    struct rank_group object = groups_single(circle, member->space, catalog, rank);
    if (object.length > circle->lists[member->list].budget)
        return 0;
    double rate = 0;
    for (size_t i = 0; i < circle->member_count; i++)
        if (circle->members[i].list == member->list)
            rate += member_rate(demand, &circle->members[i], &object);
    size_t list = band_list(demand, member->list, object.band);
    return retention_holds(demand->system.retentions[list], rate, demand->times[list]);
}

double demand_hit_chance(const struct demand *demand, const struct member *member, uint64_t rank)
{
    const struct flow *flow = member->flow;
    if (rank > flow->popularity.objects)
        return NAN;
    double chance = 0;
    for (size_t i = 0; i < flow->source_count; i++)
        chance += flow->sources[i].share *
                  object_hit_chance(demand, member, flow->sources[i].catalog, rank);
    return chance;
}

bool demand_fills(const struct demand *demand, const struct member *member)
{
    for (size_t band = 0; band < demand->band_count; band++)
        if (isfinite(demand->times[band_list(demand, member->list, band)]))
            return true;
    return demand_longest(demand, member) > demand->circle->lists[member->list].budget;
}

double demand_footprint(const struct demand *demand)
{
    const struct sharing_system *system = &demand->system;
    double bytes = 0;
    for (size_t i = 0; i < system->group_count; i++)
        bytes += demand->ranks.groups[i].footprint * demand->ranks.groups[i].objects *
                 object_sharing_stored_chance(system, &system->groups[i], demand->times);
    return bytes;
}

double demand_longest(const struct demand *demand, const struct member *member)
{
    double longest = 0;
    for (size_t source = 0; source < member->flow->source_count; source++) {
        const struct shelf *shelf = shelves_find(&demand->ranks.shelves, member, source);
        for (size_t i = shelf->first_group; i < shelf->first_group + shelf->group_count; i++)
            if (groups_chance(member, &demand->ranks.groups[i]) > 0)
                longest = fmax(longest, demand->ranks.groups[i].longest);
    }
    return longest;
}
