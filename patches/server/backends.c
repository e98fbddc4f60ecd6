#include "patches/server/backends.h"

#include "patches/router/router.h"
#include "patches/sharing/cache.h"

static struct backend *create_router(const struct config *config, struct error *error)
{
    return router_create(config->replication, &config->settings, error);
}

static bool prepare_router(struct backend *backend, const struct config *next, struct error *error)
{
    return router_prepare(backend, next->replication, error);
}

static bool reconfigure_router(struct backend *backend, struct config *next, struct error *error)
{
    (void)next, (void)error;
    router_apply(backend);
    return true;
}

static const struct backend_kind local_cache = {
    .create = cache_create, .destroy = cache_destroy, .reconfigure = cache_reconfigure};

static const struct backend_kind router = {
    .create = create_router,
    .destroy = router_destroy,
    .prepare = prepare_router,
    .reconfigure = reconfigure_router,
};

const struct backend_kind *backend_kind_of(const struct config *config)
{
    return config->replication != NULL ? &router : &local_cache;
}
