#include "proxy-sim/plan/candidate.h"

#include <math.h>
#include <stdlib.h>

struct candidate candidate_as_written(const struct plan_input *input)
{
    const struct config *config = &input->scenario.config;
    struct candidate candidate = {.is_own_file = input->own.bytes != NULL,
                                  .mode = config->mode,
                                  .memory = config->settings.memory};
    for (size_t i = 0; i < config->tenant_count; i++)
        candidate.budgets[i] = config->tenants[i].budget;
    return candidate;
}

struct candidate candidate_with_ample_memory(struct candidate candidate, size_t tenant_count,
                                             enum sharing_mode mode)
{
    const double memory =
        fmax((double)candidate.memory, (double)budgets_total(candidate.budgets, tenant_count));
    candidate.memory =
        (uint64_t)fmin(2 * memory * (double)tenant_count, (double)SETTINGS_MEMORY_MAX);
    candidate.is_own_file = false;
    candidate.autos = AUTO_NONE;
    candidate.overbooks = true;
    candidate.mode = mode;
    return candidate;
}

bool candidate_simulate(struct candidate *candidate, struct plan_input *input,
                        struct candidate_result *result, struct error *error)
{
    char *config = candidate_config(candidate, input);
    if (!config)
        return error_set(error, "out of memory");
    const bool is_done = plan_input_simulate(
        input, config, candidate->is_own_file ? candidate->budgets : NULL, result, error);
    free(config);
    return is_done;
}

const struct replica *candidate_replica(const struct replication *replication, size_t rank)
{
    const struct replica *replicas = replication->replicas;
    const size_t count = replication->replica_count;
    for (size_t i = 0; i < count; i++) {
        size_t before = 0;
        for (size_t j = 0; j < count; j++)
            before += replicas[j].loss < replicas[i].loss ||
                      (replicas[j].loss == replicas[i].loss && j < i);
        if (before == (rank < count ? rank : count - 1))
            return &replicas[i];
    }
    return replicas;
}

uint64_t budgets_total(const uint64_t *budgets, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += budgets[i];
    return total;
}

void apportion(uint64_t total, const double *weights, size_t count, uint64_t *amounts)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += weights[i];
    double so_far = 0;
    uint64_t dealt = 0;
    for (size_t i = 0; i < count; i++) {
        so_far += weights[i];
        amounts[i] = (sum > 0 ? (uint64_t)round(so_far / sum * (double)total) : 0) - dealt;
        dealt += amounts[i];
    }
}
