#include "proxy-sim/model/objects/component.h"

#include <stdlib.h>
#include <string.h>

double component_catalog_share(const struct flow *flow, size_t catalog)
{
    for (size_t i = 0; i < flow->source_count; i++)
        if (flow->sources[i].catalog == catalog)
            return flow->sources[i].share;
    return 0;
}

static bool have_common_catalog(const struct flow *one, const struct flow *other)
{
    for (size_t i = 0; i < one->source_count; i++)
        if (component_catalog_share(other, one->sources[i].catalog) > 0)
            return true;
    return false;
}

bool component_members_overlap(const struct member *one, const struct member *other)
{
    return one->keyspace == other->keyspace && have_common_catalog(one->flow, other->flow);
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
            return (struct member){flow, .keyspace = i};
    return (struct member){flow, .keyspace = flow->tenant};
}

static void add_member(struct component *component, struct member member)
{
    const struct layout *layout = component->layout;
    const struct tenant *tenant = &component->scenario->config.tenants[member.flow->tenant];
    bool pooled = layout->mode == MODE_POOLED;
    while (!pooled && member.list < component->list_count &&
           component->lists[member.list].tenant != tenant)
        member.list++;
    if (member.list == component->list_count)
        component->lists[component->list_count++] = (struct component_list){
            tenant, pooled ? layout_total(layout) : layout_budget(layout, member.flow->tenant)};
    component->members[component->member_count++] = member;
}

bool component_find(struct component *component, const struct layout *layout,
                    const struct flow *flow, bool list_only)
{
    const struct scenario *scenario = layout->scenario;
    *component = (struct component){
        .scenario = scenario,
        .layout = layout,
        .members = calloc(scenario->flow_count, sizeof *component->members),
        .lists = calloc(scenario->flow_count, sizeof *component->lists),
    };
    bool *is_member = calloc(scenario->flow_count, sizeof *is_member);
    if (!component->members || !component->lists || !is_member) {
        free(is_member);
        return false;
    }
    add_member(component, member_for(scenario, flow));
    is_member[flow - scenario->flows] = true;
    const struct tenant *tenants = scenario->config.tenants;
    for (size_t next = 0;
         next < component->member_count && component->member_count < scenario->flow_count; next++) {
        const struct flow *known = component->members[next].flow;
        for (size_t i = 0; i < scenario->flow_count; i++) {
            const struct flow *other = &scenario->flows[i];
            if (is_member[i])
                continue;
            is_member[i] = layout->mode == MODE_POOLED || known->tenant == other->tenant ||
                           (!list_only && have_common_catalog(known, other) &&
                            have_common_keyspace(&tenants[known->tenant], &tenants[other->tenant]));
            if (is_member[i])
                add_member(component, member_for(scenario, other));
        }
    }
    free(is_member);
    return true;
}

void component_free(struct component *component)
{
    free(component->members);
    free(component->lists);
    *component = (struct component){0};
}

bool component_has_adaptive(const struct component *component)
{
    const struct replication *replication = component->scenario->replication;
    bool has = false;
    for (size_t i = 0; replication && i < replication->replica_count; i++)
        has |= replication->replicas[i].policy == POLICY_ADAPTIVE;
    for (size_t i = 0; !replication && i < component->list_count; i++)
        has |= component->lists[i].tenant->policy == POLICY_ADAPTIVE;
    return has;
}
