#include "proxy-sim/model/closed_forms.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/formulas/pooling.h"
#include "proxy-sim/model/objects/rank_groups.h"

static bool agrees_with_earlier_flows(const struct scenario *scenario, const struct flow *flow)
{
    for (const struct flow *other = scenario->flows; other < flow; other++)
        for (size_t i = 0; i < flow->source_count; i++)
            if (component_catalog_share(other, flow->sources[i].catalog) > 0 &&
                other->popularity.exponent != flow->popularity.exponent)
                return false;
    return true;
}

const char *closed_forms_objection(const struct scenario *scenario)
{
    const struct config *config = &scenario->config;
    if (config->slabs == SLABS_PARTITIONED)
        return "they are for lists with no bands";
    for (const struct flow *flow = scenario->flows; flow < scenario->flows + scenario->flow_count;
         flow++) {
        const struct sizes *sizes = &scenario->catalogs[flow->sources[0].catalog].sizes;
        if (config->tenants[flow->tenant].policy != POLICY_LRU)
            return "they need policy = lru";
        if (flow->popularity.law != POPULARITY_ZIPF || flow->popularity.exponent <= 1)
            return "they need Zipf exponents above 1";
        if (config->charge != CHARGE_COUNT && (sizes->law != SIZE_FIXED || sizes->least == 0))
            return "they need one size in each catalog, above 0";
        if (!agrees_with_earlier_flows(scenario, flow))
            return "they need one exponent in each catalog";
    }
    return NULL;
}

/* The class made by a flow's requests to one of its catalogs. */
static struct pooling_class class_of(const struct component *component, const struct member *member,
                                     struct flow_source source, size_t phase)
{
    const struct popularity *popularity = &member->flow->popularity;
    return (struct pooling_class){
        .exponent = popularity->exponent,
        .weight = member->flow->shares[phase] * source.share * popularity->scale,
        .length = rank_groups_single(component, member->keyspace, source.catalog, 1).length,
    };
}

/* The classes of one list. Flows that ask for the same objects share a class, and add up their
 * weights. */
struct classes {
    struct pooling_class *classes;
    size_t *keys;
    size_t count;
};

static struct pooling_class *find_class(struct classes *all, const struct component *component,
                                        const struct member *member, size_t catalog)
{
    size_t key = member->keyspace * component->scenario->catalog_count + catalog;
    for (size_t i = 0; i < all->count; i++)
        if (all->keys[i] == key)
            return &all->classes[i];
    all->keys[all->count] = key;
    all->classes[all->count] = (struct pooling_class){0};
    return &all->classes[all->count++];
}

static void gather_classes(struct classes *all, const struct component *component, size_t phase)
{
    all->count = 0;
    for (const struct member *member = component->members;
         member < component->members + component->member_count; member++) {
        for (size_t i = 0; i < member->flow->source_count; i++) {
            struct flow_source source = member->flow->sources[i];
            struct pooling_class *sum = find_class(all, component, member, source.catalog);
            double weight = sum->weight;
            *sum = class_of(component, member, source, phase);
            sum->weight += weight;
        }
    }
}

/* The miss ratio of the component's first flow. */
static double miss_ratio_in(struct classes *all, const struct component *component)
{
    const struct scenario *scenario = component->scenario;
    const struct flow *flow = component->members[0].flow;
    double misses = 0;
    for (size_t phase = 0; phase < scenario->run.phase_count; phase++) {
        double requests = scenario_measured_in_phase(scenario, flow, phase);
        gather_classes(all, component, phase);
        double time = pooling_time(all->classes, all->count, component->lists[0].budget);
        for (size_t i = 0; requests > 0 && i < flow->source_count; i++) {
            struct flow_source source = flow->sources[i];
            misses += requests * pooling_miss_ratio(
                                     find_class(all, component, component->members, source.catalog),
                                     source.share * flow->popularity.scale, time);
        }
    }
    double measured = scenario_measured(scenario, flow);
    return measured > 0 ? fmin(misses / measured, 1) : NAN;
}

bool closed_forms_miss_ratios(const struct layout *layout, double *miss_ratios)
{
    const struct scenario *scenario = layout->scenario;
    size_t most = scenario->flow_count * FLOW_SOURCES_MAX;
    struct classes all = {calloc(most, sizeof *all.classes), calloc(most, sizeof *all.keys), 0};
    bool done = all.classes && all.keys;
    for (size_t i = 0; done && i < scenario->flow_count; i++) {
        struct component component;
        done = component_find(&component, layout, &scenario->flows[i], true);
        if (done)
            miss_ratios[i] = miss_ratio_in(&all, &component);
        component_free(&component);
    }
    free(all.classes);
    free(all.keys);
    return done;
}

void closed_forms_best_split(const struct layout *layout, const double *miss_ratios, double *parts)
{
    const struct scenario *scenario = layout->scenario;
    double exponent = scenario->flows[0].popularity.exponent;
    bool exponents_differ = false;
    for (size_t i = 0; i < scenario->config.tenant_count; i++)
        parts[i] = 0;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow *flow = &scenario->flows[i];
        exponents_differ |= flow->popularity.exponent != exponent;
        if (!isnan(miss_ratios[i]))
            parts[flow->tenant] += scenario_measured(scenario, flow) * miss_ratios[i];
    }
    double total = 0;
    for (size_t i = 0; i < scenario->config.tenant_count; i++) {
        parts[i] = pooling_split_weight(exponent, parts[i], layout_budget(layout, i));
        total += parts[i];
    }
    for (size_t i = 0; i < scenario->config.tenant_count; i++)
        parts[i] = exponents_differ ? NAN : parts[i] / total;
}
