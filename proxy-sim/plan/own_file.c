/* The operator's own config, from --config: reading it, and writing it with other budgets. */
#include <math.h>
#include <stdlib.h>

#include "base/parse/ini_edit.h"
#include "base/units.h"
#include "proxy-sim/plan/candidate.h"
#include "proxy-sim/trace/amount.h"

static bool is_fixed_amount(const struct ini_section *section, const char *key)
{
    const struct ini_entry *entry = ini_find(section, key);
    return entry && !strchr(entry->value, '%') && strcasecmp(entry->value, "auto") != 0;
}

static bool budgets_are_amounts(const struct ini *file)
{
    for (size_t i = 0; i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "tenant") &&
            !is_fixed_amount(&file->sections[i], "budget"))
            return false;
    return ini_first(file, "tenant") != NULL;
}

/* Whether the file alone says how much memory there is, whatever the machine and its -m. */
static bool file_tells_memory(const struct ini *file)
{
    const struct ini_section *server = ini_first(file, "server");
    return ini_find(server, "memory") ? is_fixed_amount(server, "memory")
                                      : budgets_are_amounts(file);
}

bool own_file_load(const struct own_file *own, struct config *config, const struct ini *file,
                   struct error *error)
{
    char memory[sizeof "-m18446744073709551615B"];
    snprintf(memory, sizeof memory, "-m%" PRIu64 "B", own->memory);
    struct options flags;
    if (!options_parse(&flags, own->memory > 0 ? 2 : 0, (char *[]){"mcdos", memory, NULL}, error))
        return false;
    const bool is_loaded = config_load(config, &flags, file, error);
    options_free(&flags);
    return is_loaded;
}

bool own_file_read(struct plan_input *input, const char *path, uint64_t memory,
                   uint64_t recorded_memory, struct error *error)
{
    struct own_file *own = &input->own;
    own->bytes = text_file_read_bytes(path, INI_BYTES_MAX, &own->length, error);
    char *text = own->bytes ? text_file_decode(path, own->bytes, own->length, error) : NULL;
    const bool is_parsed = text && ini_parse(&input->file, path, text, error);
    free(text);
    if (!is_parsed)
        return false;
    own->memory = memory > 0 || file_tells_memory(&input->file) ? memory : recorded_memory;
    own->guesses_memory = own->memory == 0 && !file_tells_memory(&input->file);
    return own_file_load(own, &input->scenario.config, &input->file, error) &&
           (!input->scenario.config.replication ||
            error_set(error,
                      "%s: a router has no budgets of its own; give a replica's file, or plan "
                      "replicas with --capacity and --loss",
                      path));
}

/* The last tenant with no budget line needs none, since it gets what the others leave. That is not
 * so beside tenants with auto, which would get a part of it. */
static size_t tenant_that_takes_the_rest(const struct plan_input *input)
{
    const struct config *config = &input->scenario.config;
    size_t last = TENANTS_MAX;
    for (size_t i = 0, place = 0; config->auto_memory == 0 && i < input->file.section_count; i++) {
        const struct ini_section *section = &input->file.sections[i];
        if (ini_is_kind(section, "tenant")) {
            last = ini_find(section, "budget") ? last : place;
            place++;
        }
    }
    return last;
}

/* A percentage stays one. A new line is one too if the file may be used with other memory. Both
 * forms are rounded down, so that the budgets still fit. */
static struct units_text budget_text(const struct plan_input *input,
                                     const struct ini_section *section, uint64_t budget)
{
    const struct config *config = &input->scenario.config;
    const bool is_percent = ini_find(section, "budget")
                                ? !is_fixed_amount(section, "budget")
                                : !is_fixed_amount(ini_first(&input->file, "server"), "memory");
    if (!is_percent) {
        const bool may_round = budget >= MIB && !budgets_are_amounts(&input->file);
        return amount_exact_text(may_round ? budget / KIB * KIB : budget,
                                 config->charge == CHARGE_COUNT ? NULL : "");
    }
    /* A percentage lost a fraction of a byte when it became a budget, and must come back whole. */
    const double percent = 100 * ((double)budget + 0.999) / (double)config->settings.memory;
    double steps = 100;
    while (percent * steps < 100)
        steps *= 10;
    struct units_text text;
    snprintf(text.text, sizeof text.text, "%g%%", floor(fmin(percent, 100) * steps) / steps);
    return text;
}

void own_file_write(const struct plan_input *input, const uint64_t *budgets, FILE *out)
{
    const struct tenant *tenants = input->scenario.config.tenants;
    const size_t takes_rest = tenant_that_takes_the_rest(input);
    bool has_changes = false;
    for (size_t i = 0; i < input->scenario.config.tenant_count; i++)
        has_changes |= !tenants[i].rule.is_auto && budgets[i] != tenants[i].budget;
    struct ini_edit edit = {{input->own.bytes, (uint32_t)input->own.length}, .out = out};
    for (size_t i = 0, place = 0; i < input->file.section_count; i++) {
        const struct ini_section *section = &input->file.sections[i];
        if (!ini_is_kind(section, "tenant"))
            continue;
        /* With no line, a tenant's budget would follow any other's change. */
        const bool needs_line =
            ini_find(section, "budget") ? budgets[place] != tenants[place].budget : has_changes;
        if (place != takes_rest && !tenants[place].rule.is_auto && needs_line)
            ini_edit_set(&edit, section, "budget",
                         budget_text(input, section, budgets[place]).text);
        place++;
    }
    ini_edit_finish(&edit);
}
