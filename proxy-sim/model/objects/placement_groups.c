#include "proxy-sim/model/objects/placement_groups.h"

#include <stdlib.h>

enum {
    SAMPLES_MOST = 256,
    SAMPLES_LEAST = 4,
    EFFORT = 8192, /* samples, times the subsets of a key's replicas that each will cost */
};

replica_set lots_place(const struct scenario *scenario, size_t catalog, uint64_t rank)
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
    while (samples > SAMPLES_LEAST && samples > (uint64_t)EFFORT >> (placement->most_copies - 1))
        samples /= 2;
    uint64_t width = group->last - group->first + 1;
    return width < samples ? width : samples;
}

static void add_group(struct lots *lots, const struct scenario *scenario,
                      const struct rank_group *group)
{
    uint64_t samples = count_samples(group, &scenario->replication->placement);
    uint64_t width = group->last - group->first + 1;
    size_t first = lots->count;
    for (uint64_t i = 0; i < samples; i++) {
        replica_set replicas =
            lots_place(scenario, group->catalog, group->first + i * width / samples);
        size_t lot = first;
        while (lot < lots->count && lots->lots[lot].replicas != replicas)
            lot++;
        if (lot == lots->count)
            lots->lots[lots->count++] = (struct lot){group, replicas, 0};
        lots->lots[lot].objects += group->objects / (double)samples;
    }
}

bool lots_make(struct lots *lots, const struct circle *circle)
{
    *lots = (struct lots){0};
    if (!groups_make(&lots->groups, circle))
        return false;
    size_t most = 1;
    for (size_t i = 0; i < lots->groups.count; i++)
        most += count_samples(&lots->groups.groups[i], &circle->scenario->replication->placement);
    lots->lots = calloc(most, sizeof *lots->lots);
    for (size_t i = 0; lots->lots && i < lots->groups.count; i++)
        add_group(lots, circle->scenario, &lots->groups.groups[i]);
    return lots->lots != NULL;
}

void lots_free(struct lots *lots)
{
    groups_free(&lots->groups);
    free(lots->lots);
}
