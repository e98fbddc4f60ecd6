#include "patches/server/backends.h"

#include "patches/router/router.h"
#include "patches/sharing/cache.h"

static const struct backend_kind local_cache = {
    .create = cache_create, .destroy = cache_destroy, .reconfigure = cache_reconfigure};

static const struct backend_kind router = {
    .create = router_create,
    .destroy = router_destroy,
    .prepare = router_prepare,
    .reconfigure = router_apply,
};

const struct backend_kind *backend_kind_of(const struct config *config)
{
    return config->replication != NULL ? &router : &local_cache;
}
