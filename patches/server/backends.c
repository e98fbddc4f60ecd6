#include "patches/server/backends.h"

#include "patches/sharing/cache.h"

static const struct backend_kind local_cache = {cache_create, cache_destroy, cache_reconfigure};

const struct backend_kind *backend_kind_of(const struct deployment *deployment)
{
    (void)deployment;
    return &local_cache;
}
