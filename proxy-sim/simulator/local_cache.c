#include "proxy-sim/simulator/local_cache.h"

#include <inttypes.h>
#include <math.h>

#include "base/units.h"
#include "patches/sharing/cache.h"
#include "proxy-sim/simulator/driver.h"

enum {
    OVERHEAD_MAX = 512, /* of an item: key, header and index */
};

struct backend_ctx *local_cache_open(const struct config *config, struct error *error)
{
    struct config single_threaded = *config;
    single_threaded.settings.threads = 1;
    struct backend *backend = cache_create(&single_threaded, error);
    if (!backend)
        return NULL;
    struct backend_ctx *ctx = backend->ctx_open(backend, 0);
    if (!ctx) {
        cache_destroy(backend);
        error_set(error, "out of memory");
        return NULL;
    }
    sim_prepare_store(ctx);
    return ctx;
}

static uint64_t ample_memory(enum charge_unit charge, uint64_t budget, uint64_t longest)
{
    double each = charge == CHARGE_COUNT   ? 2.0 * (double)(longest + OVERHEAD_MAX)
                  : charge == CHARGE_VALUE ? OVERHEAD_MAX
                                           : 2;
    return (uint64_t)fmin((double)budget * each + (double)(64 * MIB), (double)SETTINGS_MEMORY_MAX);
}

struct local_cache_config local_cache_list_config(enum charge_unit charge, uint64_t budget,
                                                  const char *policy, uint64_t longest)
{
    struct local_cache_config list;
    snprintf(list.text, sizeof list.text,
             "[server]\ncharge = %s\nmemory = %" PRIu64 "\nkeep_orphans = no\n"
             "[tenant list]\nbudget = %" PRIu64 "\npolicy = %s\n",
             config_charge_name(charge), ample_memory(charge, budget, longest), budget, policy);
    return list;
}

struct backend_ctx *local_cache_open_text(const char *text, struct error *error)
{
    struct ini file;
    if (!ini_parse(&file, "the simulated cache", text, error))
        return NULL;
    struct config config;
    struct backend_ctx *ctx = NULL;
    if (config_load(&config, NULL, &file, error)) {
        ctx = local_cache_open(&config, error);
        config_free(&config);
    }
    ini_free(&file);
    return ctx;
}

struct backend_ctx *local_cache_open_list(enum charge_unit charge, uint64_t budget,
                                          const char *policy, uint64_t longest, struct error *error)
{
    return local_cache_open_text(local_cache_list_config(charge, budget, policy, longest).text,
                                 error);
}

void local_cache_close(struct backend_ctx *ctx)
{
    if (!ctx)
        return;
    struct backend *backend = ctx->backend;
    backend->ctx_close(ctx);
    cache_destroy(backend);
}
