#include "proxy-sim/model/demand.h"

#include <math.h>
#include <stdlib.h>

#include "patches/sharing/cache.h"

enum {
    SIZE_SAMPLES_MAX = 512, /* in a group whose sizes differ */
};

/* Rarer requests never happen, and would need times beyond what a double holds. */
static const double CHANCE_MIN = 1e-150;

static size_t count_askers(const struct circle *circle, size_t catalog)
{
    size_t count = 0;
    for (size_t i = 0; i < circle->member_count; i++)
        count += circle_catalog_share(circle->members[i].flow, catalog) > 0;
    return count;
}

/* A group ends with its span, where keys gain a digit, or where a flow's ranks end. 0: none left.
 */
static uint64_t group_end(const struct circle *circle, size_t catalog, uint64_t first)
{
    uint64_t longer_key = 10;
    while (longer_key <= first)
        longer_key *= 10;
    uint64_t last = popularity_span_end(first);
    if (last >= longer_key)
        last = longer_key - 1;
    bool wanted = false;
    for (size_t i = 0; i < circle->member_count; i++) {
        const struct flow *flow = circle->members[i].flow;
        if (flow->popularity.objects < first || circle_catalog_share(flow, catalog) == 0)
            continue;
        wanted = true;
        if (last > flow->popularity.objects)
            last = flow->popularity.objects;
    }
    return wanted ? last : 0;
}

static uint64_t width_of(const struct rank_group *group)
{
    return group->last - group->first + 1;
}

static void measure(struct rank_group *group, const struct circle *circle)
{
    const struct catalog *catalog = &circle->scenario->catalogs[group->catalog];
    enum charge_unit charge = circle->scenario->deployment.charge;
    bool named = circle->tenants[0]->keyspace != NULL;
    char key[CATALOG_KEY_MAX];
    uint32_t key_length = (uint32_t)catalog_key(catalog, group->first, key);

    uint64_t width = width_of(group);
    uint64_t samples = width < SIZE_SAMPLES_MAX ? width : SIZE_SAMPLES_MAX;
    if (catalog->sizes.law == SIZE_FIXED)
        samples = 1;
    for (uint64_t i = 0; i < samples; i++) {
        uint64_t rank = group->first + (2 * i + 1) * width / (2 * samples);
        uint32_t size = catalog_value_size(catalog, rank);
        double length = (double)cache_item_length(charge, named, key_length, size);
        group->length += length;
        group->longest = fmax(group->longest, length);
        group->footprint += (double)cache_item_length(CHARGE_FOOTPRINT, named, key_length, size);
    }
    group->length /= (double)samples;
    group->footprint /= (double)samples;
}

/* Returns how many groups the catalog has, and writes them unless `groups` is NULL. */
static size_t divide(const struct circle *circle, size_t catalog, struct rank_group *groups)
{
    size_t count = 0;
    for (uint64_t first = 1, last; (last = group_end(circle, catalog, first)); first = last + 1) {
        if (groups) {
            groups[count] = (struct rank_group){.catalog = catalog, .first = first, .last = last};
            measure(&groups[count], circle);
        }
        count++;
    }
    return count;
}

bool demand_init(struct demand *demand, const struct circle *circle)
{
    size_t groups = 1; /* a spare, so that no allocation is empty */
    size_t interests = 1;
    for (size_t i = 0; i < circle->scenario->catalog_count; i++) {
        size_t count = divide(circle, i, NULL);
        groups += count;
        interests += count * count_askers(circle, i);
    }
    struct sharing_system *system = &demand->system;
    *demand = (struct demand){
        .circle = circle,
        .system = {.list_count = circle->list_count,
                   .budgets = calloc(circle->list_count, sizeof *system->budgets),
                   .groups = calloc(groups, sizeof *system->groups),
                   .interests = calloc(interests, sizeof *system->interests)},
        .ranks = calloc(groups, sizeof *demand->ranks),
        .rates = calloc(circle->list_count, sizeof *demand->rates),
    };
    if (!system->budgets || !system->groups || !system->interests || !demand->ranks ||
        !demand->rates)
        return false;
    for (size_t i = 0; i < circle->list_count; i++)
        system->budgets[i] = (double)circle->tenants[i]->budget;
    for (size_t i = 0; i < circle->scenario->catalog_count; i++)
        system->group_count += divide(circle, i, demand->ranks + system->group_count);
    return true;
}

void demand_free(struct demand *demand)
{
    free(demand->system.budgets);
    free(demand->system.groups);
    free(demand->system.interests);
    free(demand->ranks);
    free(demand->rates);
}

/* That one of the flow's requests is for the group. */
static double flow_chance(const struct flow *flow, const struct rank_group *group)
{
    double share = circle_catalog_share(flow, group->catalog);
    if (share == 0 || group->first > flow->popularity.objects)
        return 0;
    double chance = share * popularity_span_chance(&flow->popularity, group->first, group->last);
    return chance >= CHANCE_MIN ? chance : 0;
}

/* For each object of the group. */
static double flow_rate(const struct demand *demand, const struct flow *flow,
                        const struct rank_group *group)
{
    return flow->shares[demand->phase] * flow_chance(flow, group) / (double)width_of(group);
}

static void add_interests(struct demand *demand, const struct rank_group *group)
{
    const struct circle *circle = demand->circle;
    struct sharing_system *system = &demand->system;
    for (size_t i = 0; i < circle->member_count; i++)
        demand->rates[circle->members[i].list] += flow_rate(demand, circle->members[i].flow, group);
    for (size_t list = 0; list < circle->list_count; list++) {
        if (demand->rates[list] > 0 && group->length <= system->budgets[list])
            system->interests[system->interest_count++] =
                (struct interest){list, demand->rates[list]};
        demand->rates[list] = 0;
    }
}

void demand_set_phase(struct demand *demand, size_t phase)
{
    struct sharing_system *system = &demand->system;
    demand->phase = phase;
    system->interest_count = 0;
    for (size_t i = 0; i < system->group_count; i++) {
        const struct rank_group *ranks = &demand->ranks[i];
        size_t first = system->interest_count;
        add_interests(demand, ranks);
        system->groups[i] = (struct object_group){ranks->length * (double)width_of(ranks), first,
                                                  system->interest_count - first};
    }
}

/* 0 if the list never holds the group's objects. */
static double list_rate(const struct sharing_system *system, size_t group, size_t list)
{
    const struct interest *interests = system->interests + system->groups[group].first;
    for (size_t i = 0; i < system->groups[group].count; i++)
        if (interests[i].list == list)
            return interests[i].rate;
    return 0;
}

double demand_miss_ratio(const struct demand *demand, const struct member *member,
                         const double *times)
{
    double misses = 0;
    for (size_t i = 0; i < demand->system.group_count; i++) {
        double chance = flow_chance(member->flow, &demand->ranks[i]);
        if (chance == 0)
            continue;
        double rate = list_rate(&demand->system, i, member->list);
        misses += chance * (rate > 0 ? exp(-rate * times[member->list]) : 1);
    }
    return fmin(misses, 1);
}

static double object_hit_chance(const struct demand *demand, size_t list, size_t catalog,
                                uint64_t rank, const double *times)
{
    const struct circle *circle = demand->circle;
    struct rank_group object = {.catalog = catalog, .first = rank, .last = rank};
    measure(&object, circle);
    if (object.length > demand->system.budgets[list])
        return 0;
    double rate = 0;
    for (size_t i = 0; i < circle->member_count; i++)
        if (circle->members[i].list == list)
            rate += flow_rate(demand, circle->members[i].flow, &object);
    return object_sharing_chance(rate, times[list]);
}

double demand_hit_chance(const struct demand *demand, const struct member *member, uint64_t rank,
                         const double *times)
{
    const struct flow *flow = member->flow;
    if (rank > flow->popularity.objects)
        return NAN;
    double chance = 0;
    for (size_t i = 0; i < flow->source_count; i++)
        chance += flow->sources[i].share *
                  object_hit_chance(demand, member->list, flow->sources[i].catalog, rank, times);
    return chance;
}

double demand_footprint(const struct demand *demand, const double *times)
{
    const struct sharing_system *system = &demand->system;
    double bytes = 0;
    for (size_t i = 0; i < system->group_count; i++)
        bytes += demand->ranks[i].footprint * (double)width_of(&demand->ranks[i]) *
                 object_sharing_stored_chance(system, &system->groups[i], times);
    return bytes;
}

double demand_longest(const struct demand *demand, const struct member *member)
{
    double longest = 0;
    for (size_t i = 0; i < demand->system.group_count; i++)
        if (flow_chance(member->flow, &demand->ranks[i]) > 0)
            longest = fmax(longest, demand->ranks[i].longest);
    return longest;
}
