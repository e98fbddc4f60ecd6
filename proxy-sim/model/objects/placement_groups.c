#include "proxy-sim/model/objects/placement_groups.h"

#include <stdlib.h>

enum {
    SAMPLES_MOST = 256,
    SAMPLES_LEAST = 4,
    WORK_MAX = 8192, /* bounds the samples times the subsets of replicas that each one costs */
};

replica_set placement_groups_replicas_of(const struct scenario *scenario, size_t catalog,
                                         uint64_t rank)
{
    char key[CATALOG_KEY_MAX];
    size_t length = catalog_key(&scenario->catalogs[catalog], rank, key);
    return placement_find(&scenario->replication->placement, key, length);
}

static uint64_t count_samples(const struct rank_group *group, const struct placement *placement)
{
    if (placement->least_copies == placement->replica_count)
        return 1;
    uint64_t samples = SAMPLES_MOST;
    while (samples > SAMPLES_LEAST && samples > (uint64_t)WORK_MAX >> (placement->most_copies - 1))
        samples /= 2;
    uint64_t width = group->last - group->first + 1;
    return width < samples ? width : samples;
}

static void add_group(struct placement_groups *placements, const struct scenario *scenario,
                      const struct rank_group *group)
{
    uint64_t samples = count_samples(group, &scenario->replication->placement);
    uint64_t width = group->last - group->first + 1;
    size_t first = placements->count;
    for (uint64_t i = 0; i < samples; i++) {
        replica_set replicas = placement_groups_replicas_of(scenario, group->catalog,
                                                            group->first + i * width / samples);
        size_t placed = first;
        while (placed < placements->count && placements->groups[placed].replicas != replicas)
            placed++;
        if (placed == placements->count)
            placements->groups[placements->count++] = (struct placement_group){group, replicas, 0};
        placements->groups[placed].objects += group->objects / (double)samples;
    }
}

bool placement_groups_make(struct placement_groups *placements, const struct component *component)
{
    *placements = (struct placement_groups){0};
    if (!rank_groups_make(&placements->ranks, component))
        return false;
    size_t most = 1;
    for (size_t i = 0; i < placements->ranks.count; i++)
        most += count_samples(&placements->ranks.groups[i],
                              &component->scenario->replication->placement);
    placements->groups = calloc(most, sizeof *placements->groups);
    for (size_t i = 0; placements->groups && i < placements->ranks.count; i++)
        add_group(placements, component->scenario, &placements->ranks.groups[i]);
    return placements->groups != NULL;
}

void placement_groups_free(struct placement_groups *placements)
{
    rank_groups_free(&placements->ranks);
    free(placements->groups);
}
