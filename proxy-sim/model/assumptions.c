#include "proxy-sim/model/assumptions.h"

#include <stdbool.h>

enum {
    OBJECTS_IN_BUDGET_MIN = 4,
};

static bool drift_apart(const struct flow *one, const struct flow *other)
{
    bool in_step = one->shift == other->shift &&
                   (one->shift == 0 || one->popularity.objects == other->popularity.objects);
    return !in_step && circle_flows_overlap(one, other);
}

const char *assumptions_objection(const struct circle *circle)
{
    for (size_t i = 0; i < circle->member_count; i++) {
        const struct flow *flow = circle->members[i].flow;
        if (!popularity_is_independent(&flow->popularity))
            return "a loop or a scan reaches its list, and the model needs independent requests";
        for (size_t j = 0; j < i; j++)
            if (drift_apart(flow, circle->members[j].flow))
                return "flows of one catalog shift apart, and the model needs a fixed overlap";
    }
    return NULL;
}

static bool changes(const struct circle *circle)
{
    for (size_t i = 0; i < circle->member_count; i++) {
        const struct flow *flow = circle->members[i].flow;
        if (flow->shift > 0)
            return true;
        /* The pace of a flow that is alone does not matter to its list. */
        if (circle->member_count > 1 && circle->scenario->run.phase_count > 1)
            return true;
    }
    return false;
}

const char *assumptions_warning(const struct demand *demand, const struct member *member)
{
    const struct scenario *scenario = demand->circle->scenario;
    const struct catalog *catalog = &scenario->catalogs[member->flow->sources[0].catalog];
    if (catalog->sizes.most >= scenario->deployment.settings.item_max)
        return "some values are too large for a server with the default -I";
    if (demand_longest(demand, member) * OBJECTS_IN_BUDGET_MIN >
        demand->system.budgets[member->list])
        return "some objects take over a quarter of the budget, so the figures are rough";
    if (changes(demand->circle))
        return "the misses that follow each change of phase are left out";
    return NULL;
}
