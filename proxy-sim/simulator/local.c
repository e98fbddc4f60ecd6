#include "proxy-sim/simulator/local.h"

#include <inttypes.h>
#include <math.h>

#include "base/units.h"
#include "patches/sharing/cache.h"

enum {
    OVERHEAD_MAX = 512, /* of an item: key, header and index */
};

struct lane *local_open(const struct deployment *deployment, struct error *error)
{
    struct deployment alone = *deployment;
    alone.settings.threads = 1;
    struct backend *backend = cache_create(&alone, error);
    if (!backend)
        return NULL;
    struct lane *lane = backend->open_lane(backend, 0);
    if (!lane) {
        cache_destroy(backend);
        error_set(error, "out of memory");
    }
    return lane;
}

static uint64_t memory_to_spare(enum charge_unit charge, uint64_t budget, uint64_t longest)
{
    double each = charge == CHARGE_COUNT   ? 2.0 * (double)(longest + OVERHEAD_MAX)
                  : charge == CHARGE_VALUE ? OVERHEAD_MAX
                                           : 2;
    return (uint64_t)fmin((double)budget * each + (double)(64 * MIB), (double)SETTINGS_MEMORY_MAX);
}

struct local_text local_describe_list(enum charge_unit charge, uint64_t budget, const char *policy,
                                      uint64_t longest)
{
    struct local_text list;
    snprintf(list.text, sizeof list.text,
             "[server]\ncharge = %s\nmemory = %" PRIu64 "\nkeep_orphans = no\n"
             "[tenant list]\nbudget = %" PRIu64 "\npolicy = %s\n",
             deployment_charge_name(charge), memory_to_spare(charge, budget, longest), budget,
             policy);
    return list;
}

struct lane *local_open_list(enum charge_unit charge, uint64_t budget, const char *policy,
                             uint64_t longest, struct error *error)
{
    struct local_text list = local_describe_list(charge, budget, policy, longest);
    struct ini file;
    if (!ini_parse(&file, "the simulated cache", list.text, error))
        return NULL;
    struct deployment deployment;
    struct lane *lane = NULL;
    if (deployment_load(&deployment, NULL, &file, error)) {
        lane = local_open(&deployment, error);
        deployment_free(&deployment);
    }
    ini_free(&file);
    return lane;
}

void local_close(struct lane *lane)
{
    if (!lane)
        return;
    struct backend *backend = lane->backend;
    backend->close_lane(lane);
    cache_destroy(backend);
}
