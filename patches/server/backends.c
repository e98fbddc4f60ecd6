#include "patches/server/backends.h"

#include "patches/router/router.h"
#include "patches/router/state.h"
#include "patches/sharing/cache.h"
#include "patches/sharing/state/state.h"

static const struct backend_kind local_cache = {
    .create = cache_create,
    .destroy = cache_destroy,
    .reconfigure = cache_reconfigure,
    .state = &(const struct state_ops){"cache", cache_save, cache_load},
};

static const struct backend_kind router = {
    .create = router_create,
    .destroy = router_destroy,
    .prepare = router_prepare,
    .reconfigure = router_apply,
    .state = &(const struct state_ops){"router", router_save, router_load},
};

const struct backend_kind *backend_kind_of(const struct config *config)
{
    return config->replication != NULL ? &router : &local_cache;
}
