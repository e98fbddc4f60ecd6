#include "proxy-sim/model/objects/component.h"

#include <stdlib.h>
#include <string.h>

double circle_catalog_share(const struct flow *flow, size_t catalog)
{
    for (size_t i = 0; i < flow->source_count; i++)
        if (flow->sources[i].catalog == catalog)
            return flow->sources[i].share;
    return 0;
}

static bool have_common_catalog(const struct flow *one, const struct flow *other)
{
    for (size_t i = 0; i < one->source_count; i++)
        if (circle_catalog_share(other, one->sources[i].catalog) > 0)
            return true;
    return false;
}

bool circle_members_overlap(const struct member *one, const struct member *other)
{
    return one->space == other->space && have_common_catalog(one->flow, other->flow);
}

static bool have_common_keyspace(const struct tenant *one, const struct tenant *other)
{
    return one->keyspace && other->keyspace && strcmp(one->keyspace, other->keyspace) == 0;
}

static struct member member_for(const struct scenario *scenario, const struct flow *flow)
{
    const struct tenant *tenants = scenario->config.tenants;
    for (size_t i = 0; i < flow->tenant; i++)
        if (have_common_keyspace(&tenants[flow->tenant], &tenants[i]))
            return (struct member){flow, .space = i};
    return (struct member){flow, .space = flow->tenant};
}

static void admit(struct circle *circle, struct member member)
{
    const struct layout *layout = circle->layout;
    const struct tenant *tenant = &circle->scenario->config.tenants[member.flow->tenant];
    bool pooled = layout->mode == MODE_POOLED;
    while (!pooled && member.list < circle->list_count &&
           circle->lists[member.list].tenant != tenant)
        member.list++;
    if (member.list == circle->list_count)
        circle->lists[circle->list_count++] = (struct circle_list){
            tenant, pooled ? layout_total(layout) : layout_budget(layout, member.flow->tenant)};
    circle->members[circle->member_count++] = member;
}

bool circle_gather(struct circle *circle, const struct layout *layout, const struct flow *flow,
                   bool alone)
{
    const struct scenario *scenario = layout->scenario;
    *circle = (struct circle){
        .scenario = scenario,
        .layout = layout,
        .members = calloc(scenario->flow_count, sizeof *circle->members),
        .lists = calloc(scenario->flow_count, sizeof *circle->lists),
    };
    bool *admitted = calloc(scenario->flow_count, sizeof *admitted);
    if (!circle->members || !circle->lists || !admitted) {
        free(admitted);
        return false;
    }
    admit(circle, member_for(scenario, flow));
    admitted[flow - scenario->flows] = true;
    const struct tenant *tenants = scenario->config.tenants;
    for (size_t next = 0;
         next < circle->member_count && circle->member_count < scenario->flow_count; next++) {
        const struct flow *known = circle->members[next].flow;
        for (size_t i = 0; i < scenario->flow_count; i++) {
            const struct flow *other = &scenario->flows[i];
            if (admitted[i])
                continue;
            admitted[i] = layout->mode == MODE_POOLED || known->tenant == other->tenant ||
                          (!alone && have_common_catalog(known, other) &&
                           have_common_keyspace(&tenants[known->tenant], &tenants[other->tenant]));
            if (admitted[i])
                admit(circle, member_for(scenario, other));
        }
    }
    free(admitted);
    return true;
}

void circle_free(struct circle *circle)
{
    free(circle->members);
    free(circle->lists);
    *circle = (struct circle){0};
}
