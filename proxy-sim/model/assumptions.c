#include "proxy-sim/model/assumptions.h"

#include "patches/sharing/cache.h"

enum {
    LFU_FITS_UP_TO_FRACTION = 5,
    USUAL_CATALOG_KEY_BYTES = 12, /* as in "catalog:1234" */
};

/* Whether two flows share objects whose popularity shifts differently for each. */
static bool drift_apart(const struct member *one, const struct member *other)
{
    const struct flow *flow = one->flow;
    bool in_step =
        flow->shift == other->flow->shift &&
        (flow->shift == 0 || flow->popularity.objects == other->flow->popularity.objects);
    return !in_step && component_members_overlap(one, other);
}

/* With one size there is one band, and nothing for `bands = auto` to move. */
static bool has_one_size(const struct component *component)
{
    const struct catalog *catalogs = component->scenario->catalogs;
    uint32_t size = catalogs[component->members[0].flow->sources[0].catalog].sizes.least;
    for (size_t i = 0; i < component->member_count; i++) {
        const struct sizes *sizes = &catalogs[component->members[i].flow->sources[0].catalog].sizes;
        if (sizes->least != size || sizes->most != size)
            return false;
    }
    return true;
}

const char *assumptions_policy_objection(enum policy_id policy)
{
    struct hit_law law;
    if (hit_law_of(policy, 0, &law))
        return NULL;
    return policy == POLICY_SLRU || policy == POLICY_SIEVE
               ? "slru and sieve have no model; mcdos-sim run simulates them"
               : "this policy has no model; mcdos-sim run simulates it";
}

static const char *tenant_objection(const struct tenant *tenant)
{
    if (tenant->rule.is_auto)
        return "budget = auto has no model; mcdos-sim run simulates it";
    if (tenant->access == ACCESS_READ_ONLY)
        return "a read-only tenant cannot write what it misses, and the model needs that";
    return assumptions_policy_objection(tenant->policy);
}

const char *assumptions_traffic_objection(const struct component *component)
{
    for (size_t i = 0; i < component->member_count; i++) {
        if (!popularity_is_independent(&component->members[i].flow->popularity))
            return "a loop or a scan reaches its list, and the model needs independent requests";
        for (size_t j = 0; j < i; j++)
            if (drift_apart(&component->members[i], &component->members[j]))
                return "flows of one catalog shift apart, and the model needs a fixed overlap";
    }
    return NULL;
}

/* In such a list new items are reused so often that lfu enlarges its window, and the fitted law
 * assumes a small one. A list that holds every object does not depend on the law. */
static bool holds_much_of_a_catalog(const struct component *component, const struct member *member)
{
    const struct scenario *scenario = component->scenario;
    const uint32_t size = scenario->catalogs[member->flow->sources[0].catalog].sizes.least;
    const double length =
        (double)cache_item_length(scenario->config.charge, false, USUAL_CATALOG_KEY_BYTES, size);
    double objects = 0;
    for (size_t i = 0; i < component->member_count; i++)
        if (component->members[i].list == member->list)
            objects = fmax(objects, (double)component->members[i].flow->popularity.objects);
    const double budget = component->lists[member->list].budget;
    return budget > length * objects / LFU_FITS_UP_TO_FRACTION && budget < length * objects;
}

/* The fitted law holds only where each write evicts one item, chosen by lfu's admission test. */
static const char *lfu_objection(const struct component *component)
{
    bool has_lfu = false;
    for (size_t i = 0; i < component->list_count; i++)
        has_lfu |= component->lists[i].tenant->policy == POLICY_LFU;
    bool splits_lengths = component->layout->mode == MODE_SHARED && component->list_count > 1;
    bool is_even = component->scenario->config.charge == CHARGE_COUNT || has_one_size(component);
    if (has_lfu && (splits_lengths || !is_even))
        return "lfu has a model only for unshared objects of one size; name policy = lru, or use "
               "mcdos-sim run";
    for (size_t i = 0; i < component->member_count; i++)
        if (component->lists[component->members[i].list].tenant->policy == POLICY_LFU &&
            holds_much_of_a_catalog(component, &component->members[i]))
            return "lfu has no model for a list that holds over a fifth of the objects; name "
                   "policy = lru, or use mcdos-sim run";
    return NULL;
}

const char *assumptions_objection(const struct component *component)
{
    const struct config *config = &component->scenario->config;
    const char *objection = assumptions_traffic_objection(component);
    for (size_t i = 0; !objection && i < component->member_count; i++)
        objection = tenant_objection(&config->tenants[component->members[i].flow->tenant]);
    if (objection)
        return objection;
    if (config->slabs == SLABS_PARTITIONED && config->bands.count == 0 && !has_one_size(component))
        return "bands = auto has no model; give the bands their shares, or use mcdos-sim run";
    return lfu_objection(component);
}

bool assumptions_traffic_changes(const struct component *component)
{
    for (size_t i = 0; i < component->member_count; i++) {
        const struct flow *flow = component->members[i].flow;
        if (flow->shift > 0)
            return true;
        /* Changes of rate matter only where several flows compete. */
        if (component->member_count > 1 && component->scenario->run.phase_count > 1)
            return true;
    }
    return false;
}

const char *assumptions_warning(const struct list_model *model, const struct member *member)
{
    const struct scenario *scenario = model->component->scenario;
    const struct catalog *catalog = &scenario->catalogs[member->flow->sources[0].catalog];
    const struct component_list *list = &model->component->lists[member->list];
    double longest = list_model_longest(model, member);
    if (catalog->sizes.most >= scenario->config.settings.item_max)
        return "some values are too large for a server with the default -I";
    if (longest * OBJECTS_IN_BUDGET_MIN > list->budget)
        return ASSUMPTIONS_COARSE;
    if (assumptions_traffic_changes(model->component))
        return ASSUMPTIONS_PHASES;
    if (list->tenant->policy == POLICY_LFU && longest * OBJECTS_IN_FITTED_BUDGET_MIN > list->budget)
        return "the fit for lfu needs room for 20 of the longest objects, so the figures are rough";
    if (list->tenant->policy != POLICY_ADAPTIVE)
        return NULL;
    if (longest * OBJECTS_IN_FITTED_BUDGET_MIN > list->budget)
        return "the fit for adaptive needs room for 20 of the longest objects, so the figures are "
               "rough";
    if (model->band_count > 1 && list->tenant->grace_percent > 0 && !has_one_size(model->component))
        return "each band is given a grace of its own, so the figures are rough";
    return NULL;
}
