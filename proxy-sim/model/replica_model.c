#include "proxy-sim/model/replica_model.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/assumptions.h"

static enum retention retention_at(const struct fleet *fleet, const struct replica *replica)
{
    if (replica->policy == POLICY_FIFO || replica->policy == POLICY_RANDOM)
        return RETENTION_INSERTION;
    if (replica->policy == POLICY_LFU)
        return fleet->server_lfu ? RETENTION_AGING : RETENTION_FREQUENCY;
    return RETENTION_RECENCY;
}

const char *fleet_objection(const struct fleet *fleet)
{
    const struct replication *replication = fleet->scenario->replication;
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        if (replica->budget.amount == 0)
            return "a replica has no budget; give each its capacity, as in \"budget = 200\"";
        if (replica->policy != REPLICA_POLICY_TTL && assumptions_object_to_policy(replica->policy))
            return assumptions_object_to_policy(replica->policy);
    }
    return assumptions_object_to_traffic(&fleet->circle);
}

bool fleet_overlooks_likeness(const struct fleet *fleet)
{
    const struct replication *replication = fleet->scenario->replication;
    size_t counts[RETENTION_FREQUENCY + 1] = {0};
    bool losses_differ = false;
    for (size_t i = 0; i < replication->replica_count; i++) {
        counts[retention_at(fleet, &replication->replicas[i])]++;
        losses_differ |= replication->replicas[i].loss != replication->replicas[0].loss;
    }
    if (replication->update == UPDATE_ONE || replication->copies.most == 1)
        return false;
    size_t inexact = counts[RETENTION_INSERTION] + counts[RETENTION_AGING];
    return (losses_differ && replication->copies.most > FLEET_JOINT_MAX) ||
           (inexact > 0 && inexact + counts[RETENTION_RECENCY] > 1);
}

bool fleet_init(struct fleet *fleet, const struct scenario *scenario, bool server_lfu)
{
    *fleet = (struct fleet){scenario, server_lfu, .layout = {scenario, .mode = MODE_POOLED}};
    if (!circle_gather(&fleet->circle, &fleet->layout, scenario->flows, true) ||
        !lots_make(&fleet->lots, &fleet->circle))
        return false;
    fleet->system.groups = calloc(fleet->lots.count + 1, sizeof *fleet->system.groups);
    fleet->system.interests = calloc(fleet->lots.count + 1, sizeof *fleet->system.interests);
    return fleet->system.groups && fleet->system.interests;
}

void fleet_free(struct fleet *fleet)
{
    circle_free(&fleet->circle);
    lots_free(&fleet->lots);
    free(fleet->system.groups);
    free(fleet->system.interests);
}

/* For each object of the group, from all flows. */
static double group_rate(const struct fleet *fleet, const struct rank_group *group)
{
    double rate = 0;
    for (size_t i = 0; i < fleet->circle.member_count; i++) {
        const struct member *member = &fleet->circle.members[i];
        rate += member->flow->shares[fleet->phase] * groups_chance(member, group);
    }
    return rate;
}

static double length_at(const struct fleet *fleet, unsigned index, const struct rank_group *group)
{
    enum charge_unit charge =
        scenario_replica_charge(fleet->scenario, &fleet->scenario->replication->replicas[index]);
    return charge == CHARGE_COUNT ? 1 : charge == CHARGE_VALUE ? group->length : group->footprint;
}

/* The mean of 1 / (1 + how many of the others a request reaches). */
static double chance_to_be_drawn(const struct replication *replication, replica_set others)
{
    double reached[REPLICAS_MAX + 1] = {1};
    unsigned count = replica_set_size(others);
    while (others != 0) {
        double loss = replication->replicas[replica_set_take(&others)].loss;
        for (unsigned i = count; i > 0; i--)
            reached[i] = reached[i] * loss + reached[i - 1] * (1 - loss);
        reached[0] *= loss;
    }
    double chance = 0;
    for (unsigned i = 0; i <= count; i++)
        chance += reached[i] / (i + 1);
    return chance;
}

/* That a request for one of the lot's objects refreshes or fills a replica. */
static double update_chance(const struct fleet *fleet, unsigned index, const struct lot *lot)
{
    const struct replication *replication = fleet->scenario->replication;
    const struct replica *replica = &replication->replicas[index];
    if (!(lot->replicas & replica_set_of(index)) ||
        length_at(fleet, index, lot->group) > (double)replica->budget.amount)
        return 0;
    if (replication->update == UPDATE_ALL)
        return 1 - replica->loss;
    return (1 - replica->loss) *
           chance_to_be_drawn(replication, lot->replicas & ~replica_set_of(index));
}

static bool solve_replica(struct fleet *fleet, unsigned index)
{
    const struct replica *replica = &fleet->scenario->replication->replicas[index];
    double budget = (double)replica->budget.amount;
    enum retention retention = retention_at(fleet, replica);
    struct sharing_system system = {&budget, 1, fleet->system.groups,
                                    .interests = fleet->system.interests, .retentions = &retention};
    for (const struct lot *lot = fleet->lots.lots; lot < fleet->lots.lots + fleet->lots.count;
         lot++) {
        double chance = update_chance(fleet, index, lot);
        double rate = chance > 0 ? chance * group_rate(fleet, lot->group) : 0;
        if (rate == 0)
            continue;
        system.groups[system.group_count++] = (struct object_group){
            lot->objects * length_at(fleet, index, lot->group), system.interest_count, 1};
        system.interests[system.interest_count++] = (struct interest){0, rate};
    }
    return object_sharing_solve(&system, SHARE_NONE, &fleet->times[index]) != SHARING_OUT_OF_MEMORY;
}

bool fleet_solve(struct fleet *fleet, size_t phase)
{
    fleet->phase = phase;
    for (unsigned index = 0; index < fleet->scenario->replication->replica_count; index++) {
        if (!solve_replica(fleet, index))
            return false;
        unsigned place = index;
        for (; place > 0 && fleet->times[fleet->order[place - 1]] < fleet->times[index]; place--)
            fleet->order[place] = fleet->order[place - 1];
        fleet->order[place] = index;
    }
    return true;
}

/* One way for the links of the LRU replicas so far to be up or down. */
struct outcome {
    double chance; /* of that, and of the object's being on none of those that are up */
    double unseen; /* the part of earlier requests that reached none of those */
};

/* Each outcome splits in two. The replicas so far have longer times, so within this one's time any
 * request that they saw is already ruled out. With equal losses an outcome's upper half is like its
 * neighbour, and joins it. Returns the new count. */
static size_t add_link(struct outcome *outcomes, size_t count, double loss, double exposure)
{
    size_t end = count;
    for (size_t i = count; i-- > 0;) {
        struct outcome before = outcomes[i];
        double lacks = before.unseen > 0 ? exp(-before.unseen * exposure) : 1;
        struct outcome up = {before.chance * (1 - loss) * lacks, before.unseen * loss};
        outcomes[i].chance *= loss;
        if (i + 1 < count && outcomes[i + 1].unseen == up.unseen)
            outcomes[i + 1].chance += up.chance;
        else
            outcomes[end++] = up;
    }
    return end;
}

static double lot_miss_chance(const struct fleet *fleet, const struct lot *lot)
{
    const struct replication *replication = fleet->scenario->replication;
    struct outcome outcomes[1 << FLEET_JOINT_MAX];
    outcomes[0] = (struct outcome){1, 1};
    size_t count = 1;
    double independent = 1;
    double asked = group_rate(fleet, lot->group);
    for (size_t place = 0; place < replication->replica_count; place++) {
        unsigned index = fleet->order[place];
        const struct replica *replica = &replication->replicas[index];
        double rate = asked * update_chance(fleet, index, lot);
        if (rate == 0)
            continue;
        if (replication->update == UPDATE_ALL &&
            retention_at(fleet, replica) == RETENTION_RECENCY && 2 * count <= 1 << FLEET_JOINT_MAX)
            count = add_link(outcomes, count, replica->loss, rate * fleet->times[index]);
        else
            independent *=
                replica->loss + (1 - replica->loss) * retention_lacks(retention_at(fleet, replica),
                                                                      rate, fleet->times[index]);
    }
    double joint = 0;
    for (size_t i = 0; i < count; i++)
        joint += outcomes[i].chance;
    return joint * independent;
}

static double lot_floor(const struct fleet *fleet, const struct lot *lot)
{
    double chance = 1;
    for (replica_set rest = lot->replicas; rest != 0;)
        chance *= fleet->scenario->replication->replicas[replica_set_take(&rest)].loss;
    return chance;
}

static double mean_over_requests(const struct fleet *fleet, const struct flow *flow,
                                 double (*of)(const struct fleet *, const struct lot *))
{
    double mean = 0;
    for (const struct lot *lot = fleet->lots.lots; lot < fleet->lots.lots + fleet->lots.count;
         lot++) {
        double chance = groups_chance(&(struct member){.flow = flow}, lot->group) * lot->objects;
        if (chance > 0)
            mean += chance * of(fleet, lot);
    }
    return fmin(mean, 1);
}

double fleet_miss_ratio(const struct fleet *fleet, const struct flow *flow)
{
    return mean_over_requests(fleet, flow, lot_miss_chance);
}

double fleet_floor(const struct fleet *fleet, const struct flow *flow)
{
    return mean_over_requests(fleet, flow, lot_floor);
}

double fleet_hit_chance(const struct fleet *fleet, const struct flow *flow, uint64_t rank)
{
    if (rank > flow->popularity.objects)
        return NAN;
    double chance = 0;
    for (size_t i = 0; i < flow->source_count; i++) {
        size_t catalog = flow->sources[i].catalog;
        struct rank_group object = groups_single(&fleet->circle, 0, catalog, rank);
        struct lot lot = {&object, lots_place(fleet->scenario, catalog, rank), 1};
        chance += flow->sources[i].share * (1 - lot_miss_chance(fleet, &lot));
    }
    return chance;
}
