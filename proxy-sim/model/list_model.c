#include "proxy-sim/model/list_model.h"

#include <math.h>
#include <stdlib.h>

enum {
    LENDING_ROUNDS_MAX = 64,
};

static const double LENDING_TOLERANCE = 1e-7; /* of the budget */

static size_t count_demands(const struct list_model *model)
{
    const struct object_sets *sets = &model->ranks.sets;
    size_t count = 0;
    for (size_t i = 0; i < sets->count; i++)
        count += sets->sets[i].group_count * sets->sets[i].member_count;
    return count;
}

bool list_model_init(struct list_model *model, const struct component *component)
{
    size_t bands = component->scenario->config.bands.count;
    *model = (struct list_model){.component = component, .band_count = bands > 0 ? bands : 1};
    if (!rank_groups_make(&model->ranks, component))
        return false;
    size_t lists = component->list_count * model->band_count;
    struct sharing_system *system = &model->system;
    *system = (struct sharing_system){
        .list_count = lists,
        .budgets = calloc(lists, sizeof *system->budgets),
        .laws = calloc(lists, sizeof *system->laws),
        .group_count = model->ranks.count,
        .groups = calloc(model->ranks.count + 1, sizeof *system->groups),
        .demands = calloc(count_demands(model) + 1, sizeof *system->demands),
    };
    model->times = calloc(lists, sizeof *model->times);
    model->charges = calloc(lists, sizeof *model->charges);
    if (!system->budgets || !system->laws || !system->groups || !system->demands || !model->times ||
        !model->charges)
        return false;
    for (size_t i = 0; i < lists; i++) {
        const struct tenant *tenant = component->lists[i / model->band_count].tenant;
        hit_law_of(tenant->policy, tenant->grace_percent, &system->laws[i]);
    }
    return true;
}

void list_model_free(struct list_model *model)
{
    free(model->system.budgets);
    free(model->system.laws);
    free(model->system.groups);
    free(model->system.demands);
    rank_groups_free(&model->ranks);
    free(model->times);
    free(model->charges);
}

/* The rate at which a flow requests each object of the group. */
static double member_rate(const struct list_model *model, const struct member *member,
                          const struct rank_group *group)
{
    return member->flow->shares[model->phase] * rank_groups_chance(member, group);
}

static size_t band_list(const struct list_model *model, size_t list, size_t band)
{
    return list * model->band_count + band;
}

/* Adds a demand for each list that requests the group, in the order of the lists, which list_rate's
 * binary search needs. */
static void add_demands(struct list_model *model, const struct object_set *set, size_t place)
{
    const struct rank_group *group = &model->ranks.groups[place];
    struct sharing_system *system = &model->system;
    const size_t first = system->demand_count;
    for (size_t i = 0; i < set->member_count;) {
        const size_t list = set->members[i]->list;
        double rate = 0;
        for (; i < set->member_count && set->members[i]->list == list; i++)
            rate += member_rate(model, set->members[i], group);
        if (rate > 0 && group->length <= model->component->lists[list].budget)
            system->demands[system->demand_count++] =
                (struct demand){band_list(model, list, group->band), rate};
    }
    system->groups[place] =
        (struct object_group){group->length * group->objects, first, system->demand_count - first,
                              hit_law_weight(group->length)};
}

/* The part of its list's budget that a band has before any lending. */
static double band_budget(const struct list_model *model, size_t list, size_t band)
{
    const struct band_config *bands = &model->component->scenario->config.bands;
    return model->component->lists[list].budget * (bands->count > 0 ? bands->rows[band].share : 1);
}

static void set_phase(struct list_model *model, size_t phase)
{
    struct sharing_system *system = &model->system;
    model->phase = phase;
    system->demand_count = 0;
    const struct object_sets *sets = &model->ranks.sets;
    for (const struct object_set *set = sets->sets; set < sets->sets + sets->count; set++)
        for (size_t i = 0; i < set->group_count; i++)
            add_demands(model, set, set->first_group + i);
    for (size_t i = 0; i < system->list_count; i++)
        system->budgets[i] = band_budget(model, i / model->band_count, i % model->band_count);
}

/* A list evicts from the band that is furthest above its share, so the bands that fill divide the
 * others' unused budget equally. Returns whether any budget changed. */
static bool lend_spare_budget(struct list_model *model, size_t list)
{
    size_t first = band_list(model, list, 0);
    double spare = 0;
    double borrowers = 0;
    for (size_t band = 0; band < model->band_count; band++) {
        if (isfinite(model->times[first + band]))
            borrowers++;
        else
            spare += band_budget(model, list, band) - model->charges[first + band];
    }
    bool moved = false;
    for (size_t band = 0; band < model->band_count; band++) {
        if (!isfinite(model->times[first + band]))
            continue;
        double budget = band_budget(model, list, band) + fmax(spare, 0) / borrowers;
        moved |= fabs(budget - model->system.budgets[first + band]) >
                 LENDING_TOLERANCE * model->component->lists[list].budget;
        model->system.budgets[first + band] = budget;
    }
    return moved;
}

enum solve_status list_model_solve(struct list_model *model, size_t phase)
{
    enum share_rule rule = layout_share(model->component->layout);
    set_phase(model, phase);
    for (int round = 0; round < LENDING_ROUNDS_MAX; round++) {
        enum solve_status status = object_sharing_solve(&model->system, rule, model->times);
        if (status != SOLVE_OK || model->band_count == 1)
            return status;
        if (!object_sharing_charges(&model->system, rule, model->times, model->charges))
            return SOLVE_OUT_OF_MEMORY;
        bool moved = false;
        for (size_t list = 0; list < model->component->list_count; list++)
            moved |= lend_spare_budget(model, list);
        if (!moved)
            return SOLVE_OK;
    }
    return SOLVE_NOT_CONVERGED;
}

static int compare_with_list(const void *list, const void *demand)
{
    const size_t wanted = *(const size_t *)list;
    const size_t found = ((const struct demand *)demand)->list;
    return (wanted > found) - (wanted < found);
}

/* The rate at which a list requests each object of a group; 0 if it never holds them. */
static double list_rate(const struct sharing_system *system, size_t group, size_t list)
{
    const struct demand *demand =
        bsearch(&list, system->demands + system->groups[group].first, system->groups[group].count,
                sizeof *demand, compare_with_list);
    return demand ? demand->rate : 0;
}

/* The part of a flow's requests that would miss under a law, or the list's own if that is NULL, at
 * the list's own eviction times. */
static double miss_ratio_under(const struct list_model *model, const struct member *member,
                               const struct hit_law *law)
{
    double misses = 0;
    for (size_t source = 0; source < member->flow->source_count; source++) {
        const struct object_set *set = object_sets_find(&model->ranks.sets, member, source);
        for (size_t i = set->first_group; i < set->first_group + set->group_count; i++) {
            const struct rank_group *group = &model->ranks.groups[i];
            double chance = rank_groups_chance(member, group) * group->objects;
            size_t list = band_list(model, member->list, group->band);
            if (chance > 0)
                misses +=
                    chance * hit_law_miss_chance(law ? law : &model->system.laws[list],
                                                 list_rate(&model->system, i, list),
                                                 hit_law_weight(group->length), model->times[list]);
        }
    }
    return fmin(misses, 1);
}

double list_model_miss_ratio(const struct list_model *model, const struct member *member)
{
    return miss_ratio_under(model, member, NULL);
}

double list_model_tail(const struct list_model *model, const struct member *member)
{
    return miss_ratio_under(model, member, &(struct hit_law){.kind = HIT_LAW_IDEAL_LFU});
}

static double object_hit_chance(const struct list_model *model, const struct member *member,
                                size_t catalog, uint64_t rank)
{
    const struct component *component = model->component;
    struct rank_group object = rank_groups_single(component, member->keyspace, catalog, rank);
    if (object.length > component->lists[member->list].budget)
        return 0;
    double rate = 0;
    for (size_t i = 0; i < component->member_count; i++)
        if (component->members[i].list == member->list)
            rate += member_rate(model, &component->members[i], &object);
    size_t list = band_list(model, member->list, object.band);
    return hit_law_hit_chance(&model->system.laws[list], rate, hit_law_weight(object.length),
                              model->times[list]);
}

double list_model_hit_chance(const struct list_model *model, const struct member *member,
                             uint64_t rank)
{
    const struct flow *flow = member->flow;
    if (rank > flow->popularity.objects)
        return NAN;
    double chance = 0;
    for (size_t i = 0; i < flow->source_count; i++)
        chance += flow->sources[i].share *
                  object_hit_chance(model, member, flow->sources[i].catalog, rank);
    return chance;
}

bool list_model_fills(const struct list_model *model, const struct member *member)
{
    for (size_t band = 0; band < model->band_count; band++)
        if (isfinite(model->times[band_list(model, member->list, band)]))
            return true;
    return list_model_longest(model, member) > model->component->lists[member->list].budget;
}

double list_model_footprint(const struct list_model *model)
{
    const struct sharing_system *system = &model->system;
    double bytes = 0;
    for (size_t i = 0; i < system->group_count; i++)
        bytes += model->ranks.groups[i].footprint * model->ranks.groups[i].objects *
                 object_sharing_stored_chance(system, &system->groups[i], model->times);
    return bytes;
}

double list_model_longest(const struct list_model *model, const struct member *member)
{
    double longest = 0;
    for (size_t source = 0; source < member->flow->source_count; source++) {
        const struct object_set *set = object_sets_find(&model->ranks.sets, member, source);
        for (size_t i = set->first_group; i < set->first_group + set->group_count; i++)
            if (rank_groups_chance(member, &model->ranks.groups[i]) > 0)
                longest = fmax(longest, model->ranks.groups[i].longest);
    }
    return longest;
}
