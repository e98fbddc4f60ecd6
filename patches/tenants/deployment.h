/* A server as its flags and file describe it, checked, with every default filled in. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/address.h"
#include "memcached/options/settings.h"

/* What an item's length is. */
enum charge_unit {
    CHARGE_FOOTPRINT,
    CHARGE_VALUE,
    CHARGE_COUNT,
};

struct tenant {
    char *name;
    char *keyspace;  /* NULL: private */
    uint64_t budget; /* in the unit of `charge` */
    bool may_flush;
    struct address *listen; /* its own, or else those of -l and -p */
    size_t listen_count;
    bool listens_by_default; /* it named none of its own */
};

struct deployment {
    struct settings settings;
    enum charge_unit charge;
    bool keep_orphans;
    bool declares_tenants;  /* false: the one tenant is the implied `default` */
    struct tenant *tenants; /* a request's tenant is an index here */
    size_t tenant_count;
    struct address *admin; /* NULL: no admin listener */
};
