#include "patches/config/budgets.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"
#include "memcached/core/request.h"

/* Room for what a charge other than the footprint leaves out: keys, headers and the index. */
#define UNCHARGED_MEMORY (64 * MIB)
#define BUDGET_MAX SETTINGS_MEMORY_MAX

enum {
    /* The default min_budget is this fraction of an equal part. */
    DEFAULT_MIN_FRACTION = 4
};

/* A budget as it was written. With neither amount nor percent, it asks for the rest. */
struct budget_spec {
    const struct ini_section *section;
    uint64_t amount;
    double percent;
};

static bool parse_spec(const char *text, enum charge_unit charge, struct budget_spec *spec,
                       struct error *error)
{
    if (charge == CHARGE_COUNT) {
        if (!units_parse_number(text, &spec->amount, error))
            return error_prefix(error, "under charge = count it is a number of items");
    } else if (strchr(text, '%') != NULL) {
        if (!units_parse_percent(text, &spec->percent, error))
            return false;
    } else if (!units_parse_size(text, &spec->amount, error)) {
        return false;
    }
    if (spec->amount == 0 && spec->percent == 0)
        return error_set(error, "%s holds nothing; it must be more than 0", excerpt(text).text);
    if (spec->amount > BUDGET_MAX)
        return error_set(error, "%s is too large; the most is %s", excerpt(text).text,
                         units_size(BUDGET_MAX).text);
    return true;
}

static bool read_specs(const struct ini *file, struct config *config, struct budget_spec *spec,
                       struct error *error)
{
    struct tenant *tenant = config->tenants;
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_section *section = &file->sections[i];
        if (!ini_is_kind(section, "tenant"))
            continue;
        const struct ini_entry *budget = ini_find(section, "budget");
        tenant->rule.is_auto = budget != NULL && strcasecmp(budget->value, "auto") == 0;
        if (budget == NULL && config->charge == CHARGE_COUNT)
            return ini_fail(section, NULL, error,
                            "tenant %s needs a budget: under charge = count, a number of items",
                            section->name);
        if (tenant->rule.is_auto && config->charge == CHARGE_COUNT)
            return ini_fail(section, "budget", error,
                            "budget: auto divides memory, and under charge = count a budget is a "
                            "number of items; give one, or use another charge");
        if (budget != NULL && !tenant->rule.is_auto &&
            !parse_spec(budget->value, config->charge, spec, error))
            return ini_fail(section, "budget", error, "budget: %s", error->message);
        spec++->section = section;
        tenant++;
    }
    return true;
}

static void derive_memory(struct config *config, const struct budget_spec *specs)
{
    uint64_t memory = 0;
    for (size_t i = 0; config->charge != CHARGE_COUNT && i < config->tenant_count; i++)
        memory += specs[i].amount;
    if (memory == 0)
        return;
    if (config->charge != CHARGE_FOOTPRINT)
        memory += UNCHARGED_MEMORY;
    if (memory < SETTINGS_MEMORY_MIN)
        memory = SETTINGS_MEMORY_MIN;
    config->settings.memory = memory < SETTINGS_MEMORY_MAX ? memory : SETTINGS_MEMORY_MAX;
}

static bool takes_remainder(const struct budget_spec *spec)
{
    return spec->amount == 0 && spec->percent == 0;
}

/* Grants the budgets that were written, and says how much memory is left. */
static bool assign_written_budgets(struct config *config, const struct budget_spec *specs,
                                   uint64_t *rest, struct error *error)
{
    const uint64_t memory = config->settings.memory;
    const struct budget_spec *first_over = NULL;
    uint64_t total = 0;
    for (size_t i = 0; i < config->tenant_count; i++) {
        const uint64_t share = (uint64_t)((double)memory * specs[i].percent / 100);
        if (specs[i].percent > 0 && share == 0)
            return ini_fail(specs[i].section, "budget", error,
                            "budget: this share of %s is less than a byte",
                            units_size(memory).text);
        config->tenants[i].budget = specs[i].amount + share;
        total += config->tenants[i].budget;
        if (total > memory && first_over == NULL && config->charge != CHARGE_COUNT)
            first_over = &specs[i];
    }
    if (first_over != NULL && !config->overbook)
        return ini_fail(first_over->section, "budget", error,
                        "the budgets add up to %s, which is %s more than the memory of %s; lower "
                        "them, set more with memory in [server] or -m, or set overbook = yes",
                        units_size(total).text, units_size(total - memory).text,
                        units_size(memory).text);
    *rest = total < memory ? memory - total : 0;
    return true;
}

/* min_budget or max_budget; it stays 0 if it is not there. */
static bool read_bound(const struct config *config, const struct ini_section *section,
                       const char *key, uint64_t *bound, struct error *error)
{
    const struct ini_entry *entry = ini_find(section, key);
    struct budget_spec spec = {0};
    if (entry == NULL)
        return true;
    if (!parse_spec(entry->value, config->charge, &spec, error))
        return ini_fail(section, key, error, "%s: %s", key, error->message);
    *bound = spec.amount + (uint64_t)ceil((double)config->settings.memory * spec.percent / 100);
    return true;
}

/* Says how much the written minimums of the auto tenants need. */
static bool read_bounds(struct config *config, const struct budget_spec *specs, uint64_t rest,
                        uint64_t *needed, struct error *error)
{
    const struct ini_section *first_over = NULL;
    for (size_t i = 0; i < config->tenant_count; i++) {
        struct budget_rule *rule = &config->tenants[i].rule;
        const struct ini_section *section = specs[i].section;
        assert(section != NULL);
        if (!read_bound(config, section, "min_budget", &rule->min, error) ||
            !read_bound(config, section, "max_budget", &rule->max, error))
            return false;
        if (rule->max != 0 && rule->min > rule->max)
            return ini_fail(section, "min_budget", error,
                            "min_budget: %s is more than tenant %s's max_budget of %s",
                            ini_find(section, "min_budget")->value, section->name,
                            ini_find(section, "max_budget")->value);
        *needed += rule->is_auto ? rule->min : 0;
        first_over = first_over == NULL && *needed > rest ? section : first_over;
    }
    return first_over == NULL ||
           ini_fail(first_over, "min_budget", error,
                    "min_budget: the minimums add up to %s, and the fixed budgets leave %s of the "
                    "memory of %s; lower them, or set more with memory in [server] or -m",
                    units_size(*needed).text, units_size(rest).text,
                    units_size(config->settings.memory).text);
}

/* Auto tenants start with equal parts, as far as their bounds allow. Not inlined, so that a server
 * with fixed budgets never touches so much stack. */
static __attribute__((noinline)) void start_auto_budgets(struct config *config, size_t count,
                                                         uint64_t needed)
{
    size_t defaults = 0;
    for (size_t i = 0; i < config->tenant_count; i++)
        defaults += config->tenants[i].rule.is_auto && config->tenants[i].rule.min == 0;
    const uint64_t part = config->auto_memory / count;
    uint64_t min = (part + DEFAULT_MIN_FRACTION - 1) / DEFAULT_MIN_FRACTION;
    if (min * defaults > config->auto_memory - needed)
        min = (config->auto_memory - needed) / defaults;

    struct portion portions[TENANTS_MAX];
    for (size_t i = 0, place = 0; place < count; i++) {
        struct budget_rule *rule = &config->tenants[i].rule;
        if (rule->is_auto && rule->min == 0)
            rule->min = rule->max != 0 && rule->max < min ? rule->max : min;
        if (rule->is_auto)
            portions[place++] = budget_rule_portion(rule, part);
    }
    divide_fit(portions, count, config->auto_memory);
    for (size_t i = 0, place = 0; place < count; i++)
        if (config->tenants[i].rule.is_auto)
            config->tenants[i].budget = portions[place++].budget;
}

/* Tenants with no budget get an equal part each, unless the minimums leave less. */
static bool split_remainder(struct config *config, const struct budget_spec *specs, uint64_t rest,
                            struct error *error)
{
    uint64_t needed = 0;
    if (!read_bounds(config, specs, rest, &needed, error))
        return false;
    size_t sharers = 0;
    size_t autos = 0;
    size_t unbounded = 0;
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct budget_rule *rule = &config->tenants[i].rule;
        sharers += takes_remainder(&specs[i]);
        autos += rule->is_auto;
        unbounded += takes_remainder(&specs[i]) && !(rule->is_auto && rule->min != 0);
    }
    uint64_t part = sharers > 0 ? rest / sharers : 0;
    if (unbounded > 0 && part > (rest - needed) / unbounded)
        part = (rest - needed) / unbounded;
    for (size_t i = 0; i < config->tenant_count; i++) {
        struct tenant *tenant = &config->tenants[i];
        if (!takes_remainder(&specs[i]) || (tenant->rule.is_auto && tenant->rule.min != 0))
            continue;
        /* Shares that add up to 100% leave a few bytes of rounding, which are no budget. */
        if (rest - needed < config->tenant_count)
            return ini_fail(specs[i].section, NULL, error,
                            "tenant %s has %s, and the others leave nothing of %s; give it %s, or "
                            "set more with memory in [server] or -m",
                            tenant->name, tenant->rule.is_auto ? "budget = auto" : "no budget",
                            units_size(config->settings.memory).text,
                            tenant->rule.is_auto ? "room" : "one");
        tenant->budget = part;
    }
    if (autos > 0) {
        config->auto_memory = rest - part * (sharers - autos);
        start_auto_budgets(config, autos, needed);
    }
    /* A pool has one budget, the sum of its tenants'. */
    for (size_t i = 0; config->mode == MODE_POOLED && i < config->tenant_count; i++)
        config->tenants[i].rule.is_auto = false;
    config->auto_memory *= config->mode != MODE_POOLED;
    return true;
}

bool budgets_resolve(struct config *config, const struct ini *file, bool memory_is_set,
                     struct error *error)
{
    if (!config->declares_tenants) {
        /* As a count of items this cannot be reached, so then too memory is the only limit. */
        config->tenants[0].budget = config->settings.memory;
        return true;
    }
    struct budget_spec *specs = calloc(config->tenant_count, sizeof *specs);
    if (specs == NULL)
        return error_set(error, "out of memory");
    bool resolved = read_specs(file, config, specs, error);
    if (resolved && !memory_is_set)
        derive_memory(config, specs);
    uint64_t rest = 0;
    resolved = resolved && assign_written_budgets(config, specs, &rest, error) &&
               split_remainder(config, specs, rest, error);
    free(specs);
    return resolved;
}
