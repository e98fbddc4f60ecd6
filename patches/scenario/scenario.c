#include "patches/scenario/scenario.h"

#include <stdlib.h>
#include <string.h>

#include "base/name.h"
#include "base/name_index.h"
#include "base/parse/fields.h"
#include "patches/config/user_file.h"
#include "patches/scenario/flow_section.h"
#include "patches/scenario/replica_file.h"

#define REQUESTS_MAX 1e15

static const struct field run_fields[] = {
    {"requests", FIELD_NUMBER, offsetof(struct run, requests), .preset = "1000000", .min = 1,
     .max = REQUESTS_MAX, .help = "how many are measured, over all flows"},
    {"warmup", FIELD_NUMBER, offsetof(struct run, warmup), .preset = "200000", .max = REQUESTS_MAX,
     .help = "how many come before those"},
    {"seed", FIELD_NUMBER, offsetof(struct run, seed), .preset = "1",
     .help = "the same seed gives the same requests"},
    {"phase", FIELD_NUMBER, offsetof(struct run, phase), .min = 1, .max = REQUESTS_MAX,
     .help = "requests between one change of rates or popularity and the next"},
    {0},
};

/* What is needed while one [flow] section is added to the scenario. */
struct flow_builder {
    struct scenario *scenario;
    struct name_index *catalog_names;
    const struct ini_section *section;
    struct flow_section written;
    struct flow *flow;
};

static bool find_tenant(struct flow_builder *builder, struct error *error)
{
    const struct config *config = &builder->scenario->config;
    const char *name = builder->written.tenant ? builder->written.tenant : builder->flow->name;
    const struct tenant *tenant = config_find_tenant(config, name);
    if (!builder->written.tenant && !config->declares_tenants) {
        builder->flow->tenant = 0;
        return true;
    }
    if (tenant) {
        builder->flow->tenant = (size_t)(tenant - config->tenants);
        return true;
    }
    struct name_search search = {.wrong = name};
    for (size_t i = 0; i < config->tenant_count; i++)
        name_offer(&search, config->tenants[i].name);
    return ini_fail(builder->section, "tenant", error,
                    "there is no [tenant %s]; add it, or name another, as in \"tenant = %s\"", name,
                    search.nearest);
}

static bool set_rates(struct flow_builder *builder, struct error *error)
{
    struct run *run = &builder->scenario->run;
    const struct flow_rates *rate = &builder->written.rate;
    if (run->phase == 0 && (rate->count > 1 || builder->written.shift > 0))
        return ini_fail(builder->section, rate->count > 1 ? "rate" : "shift", error,
                        "this changes with each phase, so [run] needs a phase's length in "
                        "requests, as in \"phase = 100000\"");
    if (rate->count > 1 && run->phase_count > 1 && rate->count != run->phase_count)
        return ini_fail(builder->section, "rate", error,
                        "rate has %zu phases, but an earlier flow's has %zu; give as many, or one",
                        rate->count, run->phase_count);
    if (rate->count > 1)
        run->phase_count = rate->count;
    for (size_t i = 0; i < FLOW_PHASES_MAX; i++)
        builder->flow->shares[i] = rate->rates[i % rate->count];
    return true;
}

static const char *first_flow_of(const struct scenario *scenario, size_t catalog)
{
    for (const struct flow *flow = scenario->flows;; flow++)
        for (size_t i = 0; i < flow->source_count; i++)
            if (flow->sources[i].catalog == catalog)
                return flow->name;
}

static bool add_source(struct flow_builder *builder, const char *name, double share,
                       struct error *error)
{
    struct scenario *scenario = builder->scenario;
    const struct sizes *sizes = &builder->written.sizes;
    const size_t index = name_index_enter(builder->catalog_names, name, scenario->catalog_count);
    if (index == NAME_INDEX_NO_MEMORY)
        return error_set(error, "out of memory");
    struct catalog *catalog = &scenario->catalogs[index];
    if (index == scenario->catalog_count)
        scenario->catalogs[scenario->catalog_count++] = catalog_make(name, 0, sizes);
    else if (!sizes_equal(&catalog->sizes, sizes))
        return ini_fail(builder->section, "size", error,
                        "flows %s and %s both ask for catalog %s but differ in size; give them the "
                        "same size, or a catalog each",
                        first_flow_of(scenario, index), builder->flow->name, name);
    if (catalog->objects < builder->flow->popularity.objects)
        catalog->objects = builder->flow->popularity.objects;
    builder->flow->sources[builder->flow->source_count++] = (struct flow_source){index, share};
    return true;
}

static bool add_sources(struct flow_builder *builder, struct error *error)
{
    const struct config *config = &builder->scenario->config;
    const struct flow_section *written = &builder->written;
    if (written->catalog.count == 0) {
        const char *keyspace = config->tenants[builder->flow->tenant].keyspace;
        return add_source(builder, keyspace ? keyspace : builder->flow->name, 1, error);
    }
    for (size_t i = 0; i < written->catalog.count; i++)
        if (!add_source(builder, written->catalog.names[i], written->catalog.shares[i], error))
            return false;
    return true;
}

static bool fill_flow(struct flow_builder *builder, struct error *error)
{
    *builder->flow = (struct flow){
        .name = strdup(builder->section->name),
        .popularity = builder->written.popularity,
        .shift = builder->written.shift,
    };
    if (!builder->flow->name)
        return error_set(error, "out of memory");
    return find_tenant(builder, error) && set_rates(builder, error) && add_sources(builder, error);
}

static bool add_flow(struct scenario *scenario, struct name_index *catalog_names,
                     const struct ini_section *section, struct error *error)
{
    struct flow_builder builder = {scenario, catalog_names, section,
                                   .flow = &scenario->flows[scenario->flow_count++]};
    bool added = flow_section_read(&builder.written, section, error) && fill_flow(&builder, error);
    flow_section_free(&builder.written);
    return added;
}

/* Turns rates into shares of all requests. */
static bool normalize_rates(struct scenario *scenario, const struct ini *file, struct error *error)
{
    const struct ini_section *run = ini_first(file, "run");
    bool changes = scenario->run.phase_count > 1;
    for (size_t i = 0; i < scenario->flow_count; i++)
        changes = changes || scenario->flows[i].shift > 0;
    if (scenario->run.phase > 0 && !changes)
        return ini_fail(run, "phase", error,
                        "nothing changes between phases; give a flow several rates or a shift");

    for (size_t phase = 0; phase < scenario->run.phase_count; phase++) {
        double total = 0;
        for (size_t i = 0; i < scenario->flow_count; i++)
            total += scenario->flows[i].shares[phase];
        if (total == 0)
            return ini_fail(run, "phase", error,
                            "every flow has rate 0 in phase %zu; one must be above 0", phase + 1);
        for (size_t i = 0; i < scenario->flow_count; i++)
            scenario->flows[i].shares[phase] /= total;
    }
    return true;
}

static bool read_run(struct run *run, const struct ini *file, struct error *error)
{
    for (size_t i = 0; i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "run") && file->sections[i].name)
            return ini_fail(&file->sections[i], NULL, error, "[run] takes no name");
    run->phase_count = 1;
    return fields_read(run_fields, ini_first(file, "run"), run, error);
}

/* Reads [run] and the flows; scenario->config is already loaded. The caller must call free_traffic,
 * after a failure too. */
static bool read_traffic(struct scenario *scenario, const struct ini *file, struct error *error)
{
    if (!read_run(&scenario->run, file, error))
        return false;
    size_t count = ini_count(file, "flow");
    if (count == 0)
        return true;
    scenario->flows = calloc(count, sizeof *scenario->flows);
    scenario->catalogs = calloc(count * FLOW_SOURCES_MAX, sizeof *scenario->catalogs);
    if (!scenario->flows || !scenario->catalogs)
        return error_set(error, "out of memory");
    struct name_index catalog_names = {0};
    bool added = true;
    for (size_t i = 0; added && i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "flow"))
            added = add_flow(scenario, &catalog_names, &file->sections[i], error);
    name_index_free(&catalog_names);
    return added && normalize_rates(scenario, file, error);
}

static void free_traffic(struct scenario *scenario)
{
    for (size_t i = 0; i < scenario->flow_count; i++)
        free(scenario->flows[i].name);
    free(scenario->flows);
    free(scenario->catalogs);
}

static bool write_replica_files(struct scenario *scenario, const struct ini *file,
                                struct error *error)
{
    const struct replication *replication = scenario->replication;
    for (size_t i = 0; scenario->config.declares_tenants && i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        if (replica->policy == REPLICA_POLICY_TTL)
            return error_set(
                error, "%s:%u: replica %s: policy = ttl has no lists for tenants; name another",
                file->path, replica->line, replica->name);
        scenario->replica_files[i] = replica_file_write(file, &scenario->config, replica,
                                                        scenario_replica_charge(scenario, replica));
        if (!scenario->replica_files[i])
            return error_set(error, "out of memory");
    }
    return true;
}

/* Loads [replication] and [replica] for the router, and the other sections as the config of a
 * server. */
static bool read_router(struct scenario *scenario, const struct ini *file, struct error *error)
{
    struct ini rest = {file->path, .sections = calloc(file->section_count, sizeof *file->sections)};
    struct replication *replication = malloc(sizeof *replication);
    bool read = rest.sections && replication;
    if (!read)
        error_set(error, "out of memory");
    for (size_t i = 0; read && i < file->section_count; i++)
        if (!ini_is_kind(&file->sections[i], "replication") &&
            !ini_is_kind(&file->sections[i], "replica"))
            rest.sections[rest.section_count++] = file->sections[i];
    read = read && replication_load(replication, file, error);
    if (read)
        scenario->replication = replication;
    else
        free(replication);
    read = read && config_load(&scenario->config, NULL, &rest, error);
    free(rest.sections);
    return read && write_replica_files(scenario, file, error);
}

bool scenario_read(struct scenario *scenario, const struct ini *file, struct error *error)
{
    *scenario = (struct scenario){0};
    bool read = replication_is_declared(file) ? read_router(scenario, file, error)
                                              : config_load(&scenario->config, NULL, file, error);
    read = read && read_traffic(scenario, file, error);
    if (read && scenario->flow_count == 0)
        read = error_set(error, "%s: there is no traffic; add a section such as [flow %s]",
                         file->path, scenario->config.tenants[0].name);
    if (!read)
        scenario_free(scenario);
    return read;
}

bool scenario_load(struct scenario *scenario, const char *path, struct error *error)
{
    struct ini file;
    if (!user_file_read(&file, path, error))
        return false;
    bool read = scenario_read(scenario, &file, error);
    ini_free(&file);
    return read;
}

void scenario_free(struct scenario *scenario)
{
    free_traffic(scenario);
    if (scenario->replication)
        replication_free(scenario->replication);
    free(scenario->replication);
    for (size_t i = 0; i < REPLICAS_MAX; i++)
        free(scenario->replica_files[i]);
    config_free(&scenario->config);
    *scenario = (struct scenario){0};
}

/* How many of the run's first `count` requests fall in a phase, over all its repetitions. */
static uint64_t requests_in_phase(const struct run *run, size_t phase, uint64_t count)
{
    if (run->phase == 0)
        return count;
    uint64_t cycle = run->phase * run->phase_count;
    uint64_t start = run->phase * phase;
    uint64_t rest = count % cycle > start ? count % cycle - start : 0;
    return count / cycle * run->phase + (rest < run->phase ? rest : run->phase);
}

double scenario_measured_in_phase(const struct scenario *scenario, const struct flow *flow,
                                  size_t phase)
{
    const struct run *run = &scenario->run;
    return flow->shares[phase] *
           (double)(requests_in_phase(run, phase, run->warmup + run->requests) -
                    requests_in_phase(run, phase, run->warmup));
}

double scenario_measured(const struct scenario *scenario, const struct flow *flow)
{
    double requests = 0;
    for (size_t phase = 0; phase < scenario->run.phase_count; phase++)
        requests += scenario_measured_in_phase(scenario, flow, phase);
    return requests;
}

enum charge_unit scenario_replica_charge(const struct scenario *scenario,
                                         const struct replica *replica)
{
    if (!replica->budget.is_bytes)
        return CHARGE_COUNT;
    return scenario->config.charge == CHARGE_VALUE ? CHARGE_VALUE : CHARGE_FOOTPRINT;
}

bool scenario_check(const struct ini *file, const struct config *config, struct error *error)
{
    struct scenario scratch = {.config = *config};
    bool is_valid = read_traffic(&scratch, file, error);
    free_traffic(&scratch);
    return is_valid;
}
