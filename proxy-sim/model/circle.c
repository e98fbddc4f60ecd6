#include "proxy-sim/model/circle.h"

#include <stdlib.h>
#include <string.h>

double circle_catalog_share(const struct flow *flow, size_t catalog)
{
    for (size_t i = 0; i < flow->source_count; i++)
        if (flow->sources[i].catalog == catalog)
            return flow->sources[i].share;
    return 0;
}

bool circle_flows_overlap(const struct flow *one, const struct flow *other)
{
    for (size_t i = 0; i < one->source_count; i++)
        if (circle_catalog_share(other, one->sources[i].catalog) > 0)
            return true;
    return false;
}

static bool are_linked(const struct scenario *scenario, const struct flow *one,
                       const struct flow *other)
{
    if (one->tenant == other->tenant)
        return true;
    const char *keyspace = scenario->deployment.tenants[one->tenant].keyspace;
    const char *other_keyspace = scenario->deployment.tenants[other->tenant].keyspace;
    return keyspace && other_keyspace && strcmp(keyspace, other_keyspace) == 0 &&
           circle_flows_overlap(one, other);
}

static void admit(struct circle *circle, const struct flow *flow)
{
    const struct tenant *tenant = &circle->scenario->deployment.tenants[flow->tenant];
    size_t list = 0;
    while (list < circle->list_count && circle->tenants[list] != tenant)
        list++;
    if (list == circle->list_count)
        circle->tenants[circle->list_count++] = tenant;
    circle->members[circle->member_count++] = (struct member){flow, list};
}

bool circle_gather(struct circle *circle, const struct scenario *scenario, const struct flow *flow)
{
    *circle = (struct circle){
        .scenario = scenario,
        .members = calloc(scenario->flow_count, sizeof *circle->members),
        .tenants = calloc(scenario->flow_count, sizeof(const struct tenant *)),
    };
    bool *admitted = calloc(scenario->flow_count, sizeof *admitted);
    if (!circle->members || !circle->tenants || !admitted) {
        free(admitted);
        return false;
    }
    admit(circle, flow);
    admitted[flow - scenario->flows] = true;
    for (size_t next = 0; next < circle->member_count; next++) {
        for (size_t i = 0; i < scenario->flow_count; i++) {
            if (admitted[i] ||
                !are_linked(scenario, circle->members[next].flow, &scenario->flows[i]))
                continue;
            admit(circle, &scenario->flows[i]);
            admitted[i] = true;
        }
    }
    free(admitted);
    return true;
}

void circle_free(struct circle *circle)
{
    free(circle->members);
    free(circle->tenants);
}
