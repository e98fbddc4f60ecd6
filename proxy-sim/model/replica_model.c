#include "proxy-sim/model/replica_model.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/assumptions.h"

static struct hit_law law_of_replica(const struct replica_model *model,
                                     const struct replica *replica)
{
    struct hit_law law = {.kind = HIT_LAW_LRU};
    if (replica->policy == POLICY_LFU && !model->server_lfu)
        law.kind = HIT_LAW_IDEAL_LFU;
    else if (replica->policy != REPLICA_POLICY_TTL)
        hit_law_of(replica->policy, GRACE_DEFAULT_PERCENT, &law);
    return law;
}

const char *replica_model_objection(const struct replica_model *model)
{
    const struct replication *replication = model->scenario->replication;
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        if (replica->budget.amount == 0)
            return "a replica has no budget; give each its capacity, as in \"budget = 200\"";
        if (replica->policy != REPLICA_POLICY_TTL && assumptions_policy_objection(replica->policy))
            return assumptions_policy_objection(replica->policy);
    }
    return assumptions_traffic_objection(&model->component);
}

bool replica_model_ignores_correlation(const struct replica_model *model)
{
    const struct replication *replication = model->scenario->replication;
    size_t counts[HIT_LAW_ADAPTIVE + 1] = {0};
    bool losses_differ = false;
    for (size_t i = 0; i < replication->replica_count; i++) {
        counts[law_of_replica(model, &replication->replicas[i]).kind]++;
        losses_differ |= replication->replicas[i].loss != replication->replicas[0].loss;
    }
    if (replication->update == UPDATE_ONE || replication->copies.most == 1)
        return false;
    size_t inexact = counts[HIT_LAW_FIFO] + counts[HIT_LAW_SERVER_LFU];
    return (losses_differ && replication->copies.most > REPLICA_MODEL_JOINT_MAX) ||
           (inexact > 0 && inexact + counts[HIT_LAW_LRU] + counts[HIT_LAW_ADAPTIVE] > 1);
}

bool replica_model_init(struct replica_model *model, const struct scenario *scenario,
                        bool server_lfu)
{
    *model =
        (struct replica_model){scenario, server_lfu, .layout = {scenario, .mode = MODE_POOLED}};
    if (!component_find(&model->component, &model->layout, scenario->flows, true) ||
        !placement_groups_make(&model->placements, &model->component))
        return false;
    model->system.groups = calloc(model->placements.count + 1, sizeof *model->system.groups);
    model->system.demands = calloc(model->placements.count + 1, sizeof *model->system.demands);
    return model->system.groups && model->system.demands;
}

void replica_model_free(struct replica_model *model)
{
    component_free(&model->component);
    placement_groups_free(&model->placements);
    free(model->system.groups);
    free(model->system.demands);
}

/* The rate at which all flows together request each object of the group. */
static double group_rate(const struct replica_model *model, const struct rank_group *group)
{
    double rate = 0;
    for (size_t i = 0; i < model->component.member_count; i++) {
        const struct member *member = &model->component.members[i];
        rate += member->flow->shares[model->phase] * rank_groups_chance(member, group);
    }
    return rate;
}

static double length_at(const struct replica_model *model, unsigned index,
                        const struct rank_group *group)
{
    enum charge_unit charge =
        scenario_replica_charge(model->scenario, &model->scenario->replication->replicas[index]);
    return charge == CHARGE_COUNT ? 1 : charge == CHARGE_VALUE ? group->length : group->footprint;
}

/* Under update = one, the chance that a reachable replica is the one updated: the mean of 1 / (1 +
 * how many of the others the request reaches). */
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

/* The chance that a request for one of the group's objects refreshes or fills a replica. */
static double update_chance(const struct replica_model *model, unsigned index,
                            const struct placement_group *placed)
{
    const struct replication *replication = model->scenario->replication;
    const struct replica *replica = &replication->replicas[index];
    if (!(placed->replicas & replica_set_of(index)) ||
        length_at(model, index, placed->ranks) > (double)replica->budget.amount)
        return 0;
    if (replication->update == UPDATE_ALL)
        return 1 - replica->loss;
    return (1 - replica->loss) *
           chance_to_be_drawn(replication, placed->replicas & ~replica_set_of(index));
}

static bool solve_replica(struct replica_model *model, unsigned index)
{
    const struct replica *replica = &model->scenario->replication->replicas[index];
    double budget = (double)replica->budget.amount;
    model->laws[index] = law_of_replica(model, replica);
    struct sharing_system system = {&budget, 1, model->system.groups,
                                    .demands = model->system.demands, .laws = &model->laws[index]};
    for (const struct placement_group *placed = model->placements.groups;
         placed < model->placements.groups + model->placements.count; placed++) {
        double chance = update_chance(model, index, placed);
        double rate = chance > 0 ? chance * group_rate(model, placed->ranks) : 0;
        if (rate == 0)
            continue;
        const double length = length_at(model, index, placed->ranks);
        system.groups[system.group_count++] = (struct object_group){
            placed->objects * length, system.demand_count, 1, hit_law_weight(length)};
        system.demands[system.demand_count++] = (struct demand){0, rate};
    }
    return object_sharing_solve(&system, SHARE_NONE, &model->times[index]) != SOLVE_OUT_OF_MEMORY;
}

bool replica_model_solve(struct replica_model *model, size_t phase)
{
    model->phase = phase;
    for (unsigned index = 0; index < model->scenario->replication->replica_count; index++) {
        if (!solve_replica(model, index))
            return false;
        unsigned place = index;
        for (; place > 0 && model->times[model->order[place - 1]] < model->times[index]; place--)
            model->order[place] = model->order[place - 1];
        model->order[place] = index;
    }
    return true;
}

/* One combination of up and down, for the links of the LRU replicas added so far. */
struct link_state {
    double chance; /* of this state, with the object on none of the replicas that are up */
    double unseen; /* the fraction of earlier requests that reached none of those replicas */
};

/* Adds a replica, which splits each state in two: its link is down or up. Replicas come longest
 * time first, so within this one's time, any request that an earlier one saw is already ruled out.
 * With equal losses a state's "up" half has the same `unseen` as the next state, and merges with
 * it. Returns the new count. */
static size_t add_link(struct link_state *states, size_t count, double loss, double lambda_t)
{
    size_t end = count;
    for (size_t i = count; i-- > 0;) {
        struct link_state before = states[i];
        double lacks = before.unseen > 0 ? exp(-before.unseen * lambda_t) : 1;
        struct link_state up = {before.chance * (1 - loss) * lacks, before.unseen * loss};
        states[i].chance *= loss;
        if (i + 1 < count && states[i + 1].unseen == up.unseen)
            states[i + 1].chance += up.chance;
        else
            states[end++] = up;
    }
    return end;
}

static double group_miss_chance(const struct replica_model *model,
                                const struct placement_group *placed)
{
    const struct replication *replication = model->scenario->replication;
    struct link_state states[1 << REPLICA_MODEL_JOINT_MAX];
    states[0] = (struct link_state){1, 1};
    size_t count = 1;
    double independent = 1;
    double asked = group_rate(model, placed->ranks);
    for (size_t place = 0; place < replication->replica_count; place++) {
        unsigned index = model->order[place];
        const struct replica *replica = &replication->replicas[index];
        double rate = asked * update_chance(model, index, placed);
        if (rate == 0)
            continue;
        const struct hit_law *law = &model->laws[index];
        const double weight = hit_law_weight(length_at(model, index, placed->ranks));
        const double lacks = hit_law_miss_chance(law, rate, weight, model->times[index]);
        const bool is_joint =
            replication->update == UPDATE_ALL && 2 * count <= 1 << REPLICA_MODEL_JOINT_MAX;
        if (is_joint && law->kind == HIT_LAW_LRU)
            count = add_link(states, count, replica->loss, rate * model->times[index]);
        else if (is_joint && law->kind == HIT_LAW_ADAPTIVE) /* as an LRU that lacks it as often */
            count = add_link(states, count, replica->loss, -log(lacks));
        else
            independent *= replica->loss + (1 - replica->loss) * lacks;
    }
    double joint = 0;
    for (size_t i = 0; i < count; i++)
        joint += states[i].chance;
    return joint * independent;
}

static double group_floor(const struct replica_model *model, const struct placement_group *placed)
{
    double chance = 1;
    for (replica_set rest = placed->replicas; rest != 0;)
        chance *= model->scenario->replication->replicas[replica_set_take(&rest)].loss;
    return chance;
}

static double mean_over_requests(const struct replica_model *model, const struct flow *flow,
                                 double (*of)(const struct replica_model *,
                                              const struct placement_group *))
{
    double mean = 0;
    for (const struct placement_group *placed = model->placements.groups;
         placed < model->placements.groups + model->placements.count; placed++) {
        double chance =
            rank_groups_chance(&(struct member){.flow = flow}, placed->ranks) * placed->objects;
        if (chance > 0)
            mean += chance * of(model, placed);
    }
    return fmin(mean, 1);
}

double replica_model_miss_ratio(const struct replica_model *model, const struct flow *flow)
{
    return mean_over_requests(model, flow, group_miss_chance);
}

double replica_model_floor(const struct replica_model *model, const struct flow *flow)
{
    return mean_over_requests(model, flow, group_floor);
}

double replica_model_hit_chance(const struct replica_model *model, const struct flow *flow,
                                uint64_t rank)
{
    if (rank > flow->popularity.objects)
        return NAN;
    double chance = 0;
    for (size_t i = 0; i < flow->source_count; i++) {
        size_t catalog = flow->sources[i].catalog;
        struct rank_group object = rank_groups_single(&model->component, 0, catalog, rank);
        struct placement_group placed = {
            &object, placement_groups_replicas_of(model->scenario, catalog, rank), 1};
        chance += flow->sources[i].share * (1 - group_miss_chance(model, &placed));
    }
    return chance;
}
