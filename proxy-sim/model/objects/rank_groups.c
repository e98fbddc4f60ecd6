#include "proxy-sim/model/objects/rank_groups.h"

#include <math.h>
#include <stdlib.h>

#include "patches/policy/adaptive/reuse.h"
#include "patches/sharing/cache.h"

enum {
    SIZE_SAMPLES_MAX = 512, /* sizes sampled from a run of ranks, if they differ */
    /* Band and range both rise with the size, so their sum tells the groups of a run apart. */
    RUN_GROUPS_MAX = BANDS_MAX + SIZE_RANGES,
};

/* Smaller chances count as 0: they would need eviction times beyond the range of a double. */
static const double CHANCE_MIN = 1e-150;

static double share_of(const struct member *member, const struct rank_group *group)
{
    if (member->keyspace != group->keyspace || group->first > member->flow->popularity.objects)
        return 0;
    return component_catalog_share(member->flow, group->catalog);
}

double rank_groups_chance(const struct member *member, const struct rank_group *group)
{
    double share = share_of(member, group);
    if (share == 0)
        return 0;
    double chance =
        share * popularity_span_chance(&member->flow->popularity, group->first, group->last);
    return chance >= CHANCE_MIN ? chance / (double)(group->last - group->first + 1) : 0;
}

/* Sets run->last. A run of ranks ends where its span of popularity ends, where keys gain a digit,
 * or where a flow's ranks end. False if no flow asks for its first rank. */
static bool find_end(struct rank_group *run, const struct object_set *set)
{
    uint64_t longer_key = 10;
    while (longer_key <= run->first)
        longer_key *= 10;
    run->last = popularity_span_end(run->first);
    if (run->last >= longer_key)
        run->last = longer_key - 1;
    bool wanted = false;
    for (size_t i = 0; i < set->member_count; i++) {
        if (share_of(set->members[i], run) == 0)
            continue;
        wanted = true;
        if (run->last > set->members[i]->flow->popularity.objects)
            run->last = set->members[i]->flow->popularity.objects;
    }
    return wanted;
}

static size_t band_of(const struct band_config *bands, uint32_t size)
{
    size_t band = 0;
    while (band + 1 < bands->count && size > bands->rows[band].upper)
        band++;
    return band;
}

/* Writes the groups that the run has objects in, and returns how many. */
static size_t split_by_size(const struct rank_group *run, const struct component *component,
                            struct rank_group groups[static RUN_GROUPS_MAX])
{
    const struct config *config = &component->scenario->config;
    const struct catalog *catalog = &component->scenario->catalogs[run->catalog];
    bool named = config->tenants[run->keyspace].keyspace != NULL;
    char key[CATALOG_KEY_MAX];
    uint32_t key_length = (uint32_t)catalog_key(catalog, run->first, key);

    uint64_t width = run->last - run->first + 1;
    uint64_t samples = width < SIZE_SAMPLES_MAX ? width : SIZE_SAMPLES_MAX;
    if (catalog->sizes.law == SIZE_FIXED)
        samples = 1;
    const bool has_ranges = component_has_adaptive(component);
    for (size_t i = 0; i < RUN_GROUPS_MAX; i++)
        groups[i] = (struct rank_group){run->keyspace, run->catalog, run->first, .last = run->last};
    for (uint64_t i = 0; i < samples; i++) {
        uint32_t size =
            catalog_value_size(catalog, run->first + (2 * i + 1) * width / (2 * samples));
        double length = (double)cache_item_length(config->charge, named, key_length, size);
        const size_t band = band_of(&config->bands, size);
        struct rank_group *group = &groups[band + (has_ranges ? size_range(size) : 0)];
        group->band = band;
        group->objects++;
        group->length += length;
        group->longest = fmax(group->longest, length);
        group->footprint += (double)cache_item_length(CHARGE_FOOTPRINT, named, key_length, size);
    }
    size_t count = 0;
    for (struct rank_group *group = groups; group < groups + RUN_GROUPS_MAX; group++) {
        if (group->objects == 0)
            continue;
        group->length /= group->objects;
        group->footprint /= group->objects;
        group->objects *= (double)width / (double)samples;
        groups[count++] = *group;
    }
    return count;
}

struct rank_group rank_groups_single(const struct component *component, size_t keyspace,
                                     size_t catalog, uint64_t rank)
{
    struct rank_group groups[RUN_GROUPS_MAX];
    split_by_size(&(struct rank_group){keyspace, catalog, rank, .last = rank}, component, groups);
    return groups[0];
}

static bool add_set(struct rank_groups *groups, const struct component *component,
                    struct object_set *set)
{
    set->first_group = groups->count;
    for (struct rank_group run = {set->keyspace, set->catalog, .first = 1}; find_end(&run, set);
         run.first = run.last + 1) {
        if (groups->count + RUN_GROUPS_MAX > groups->capacity) {
            groups->capacity = 2 * groups->capacity + RUN_GROUPS_MAX;
            struct rank_group *more = reallocarray(groups->groups, groups->capacity, sizeof *more);
            if (!more)
                return false;
            groups->groups = more;
        }
        groups->count += split_by_size(&run, component, groups->groups + groups->count);
    }
    set->group_count = groups->count - set->first_group;
    return true;
}

bool rank_groups_make(struct rank_groups *groups, const struct component *component)
{
    *groups = (struct rank_groups){0};
    bool is_made = object_sets_make(&groups->sets, component);
    for (size_t i = 0; is_made && i < groups->sets.count; i++)
        is_made = add_set(groups, component, &groups->sets.sets[i]);
    return is_made;
}

void rank_groups_free(struct rank_groups *groups)
{
    free(groups->groups);
    object_sets_free(&groups->sets);
}
