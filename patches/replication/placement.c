#include "patches/replication/placement.h"

#include <assert.h>
#include <ctype.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/random.h"

void placement_init(struct placement *placement, const struct copies *copies, uint64_t seed)
{
    *placement = (struct placement){.seed = seed, .least_copies = 1, .most_copies = copies->most};
    double sum = 0;
    for (unsigned i = 0; i < copies->most; i++) {
        sum += copies->chance[i];
        placement->at_most[i] = sum;
        if (sum == 0)
            placement->least_copies++;
    }
}

void placement_add(struct placement *placement, const char *name)
{
    assert(placement->replica_count < REPLICAS_MAX);
    uint64_t salt = 0;
    for (; *name != '\0'; name++)
        salt = random_mix(salt + (uint64_t)tolower((unsigned char)*name));
    placement->salts[placement->replica_count++] = salt;
}

static unsigned count_copies(const struct placement *placement, uint64_t hash)
{
    struct random random = {hash};
    const double draw = random_unit(&random);
    unsigned copies = placement->least_copies;
    while (copies < placement->most_copies && draw >= placement->at_most[copies - 1])
        copies++;
    return copies;
}

replica_set placement_find(const struct placement *placement, const char *key, size_t length)
{
    const unsigned count = placement->replica_count;
    assert(placement->most_copies <= count && count > 0);
    const replica_set all = UINT64_MAX >> (REPLICAS_MAX - count);
    if (placement->least_copies == count)
        return all;

    const uint64_t hash = XXH3_64bits_withSeed(key, length, placement->seed);
    replica_set chosen = 0;
    for (unsigned left = count_copies(placement, hash); left > 0; left--) {
        unsigned best = 0;
        uint64_t best_score = 0;
        for (replica_set rest = all & ~chosen; rest != 0;) {
            const unsigned replica = replica_set_take(&rest);
            const uint64_t score = random_mix(hash ^ placement->salts[replica]);
            if (score >= best_score) {
                best = replica;
                best_score = score;
            }
        }
        chosen |= replica_set_of(best);
    }
    return chosen;
}

bool placement_only_adds(const struct placement *before, const struct placement *next)
{
    unsigned kept = 0;
    for (unsigned i = 0; i < before->replica_count; i++)
        for (unsigned j = 0; j < next->replica_count; j++)
            kept += before->salts[i] == next->salts[j];
    if (kept != before->replica_count)
        return false;
    if (before->least_copies == before->replica_count)
        return true;
    bool is_same = before->seed == next->seed && before->most_copies == next->most_copies;
    for (unsigned i = 0; i < before->most_copies; i++)
        is_same &= before->at_most[i] == next->at_most[i];
    return is_same;
}
