#include "patches/config/budgets.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"

/* Room for what a charge other than the footprint leaves out: keys, headers and the index. */
#define UNCHARGED_MEMORY (64 * MIB)
#define BUDGET_MAX SETTINGS_MEMORY_MAX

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

static bool read_specs(const struct ini *file, enum charge_unit charge, struct budget_spec *spec,
                       struct error *error)
{
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_section *section = &file->sections[i];
        if (!ini_is_kind(section, "tenant"))
            continue;
        const struct ini_entry *budget = ini_find(section, "budget");
        if (budget == NULL && charge == CHARGE_COUNT)
            return ini_fail(section, NULL, error,
                            "tenant %s needs a budget: under charge = count, a number of items",
                            section->name);
        if (budget != NULL && !parse_spec(budget->value, charge, spec, error))
            return ini_fail(section, "budget", error, "budget: %s", error->message);
        spec++->section = section;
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

static bool split_remainder(struct config *config, const struct budget_spec *specs, uint64_t rest,
                            struct error *error)
{
    size_t sharers = 0;
    for (size_t i = 0; i < config->tenant_count; i++)
        sharers += takes_remainder(&specs[i]);
    for (size_t i = 0; sharers > 0 && i < config->tenant_count; i++) {
        if (!takes_remainder(&specs[i]))
            continue;
        /* Shares that add up to 100% leave a few bytes of rounding, which are no budget. */
        if (rest < config->tenant_count)
            return ini_fail(specs[i].section, NULL, error,
                            "tenant %s has no budget, and the others leave nothing of %s; give it "
                            "one, or set more with memory in [server] or -m",
                            config->tenants[i].name, units_size(config->settings.memory).text);
        config->tenants[i].budget = rest / sharers;
    }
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
    bool resolved = read_specs(file, config->charge, specs, error);
    if (resolved && !memory_is_set)
        derive_memory(config, specs);
    uint64_t rest = 0;
    resolved = resolved && assign_written_budgets(config, specs, &rest, error) &&
               split_remainder(config, specs, rest, error);
    free(specs);
    return resolved;
}
