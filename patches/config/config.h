/* A server as its flags and file describe it, checked, with every default filled in. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "base/address.h"
#include "base/error.h"
#include "base/parse/ini.h"
#include "memcached/options/options.h"
#include "memcached/options/settings.h"
#include "patches/policy/charge.h"
#include "patches/policy/table.h"
#include "patches/sizing/divide.h"

enum sharing_mode {
    MODE_SHARED,
    MODE_PARTITIONED,
    MODE_POOLED,
};

enum slab_layout {
    SLABS_POOLED,
    SLABS_PARTITIONED,
};

enum {
    BANDS_MAX = 8
};

/* The values that are longer than the row before allows, up to and including `upper` bytes. */
struct band_row {
    uint64_t upper; /* UINT64_MAX in the last row */
    double share;   /* of every budget; the rows add up to 1 */
};

struct band_config {
    size_t count; /* 0: auto, or slabs = pooled */
    struct band_row rows[BANDS_MAX];
};

/* What a read gets of an item that is in memory but not on the tenant's list. */
enum list_miss_rule {
    LIST_MISS_SERVE,
    LIST_MISS_DELAY,
    LIST_MISS_MISS,
    LIST_MISS_BLOCK,
};

enum compress_method {
    COMPRESS_NO,
    COMPRESS_ZSTD,
};

enum tenant_access {
    ACCESS_READ_WRITE,
    ACCESS_READ_ONLY,
};

/* How the tenants on a listener are known. */
enum tenant_identity {
    IDENT_NONE, /* there is just one, and whoever connects is it */
    IDENT_USER,
    IDENT_CERTIFICATE,
    IDENT_PREFIX,
};

/* How a tenant's budget may move. A fixed one does not, but advice still heeds the rest. */
struct budget_rule {
    bool is_auto;
    uint64_t min;
    uint64_t max; /* 0: no limit */
    double miss_cost;
};

struct tenant {
    char *name;
    uint16_t number; /* what its requests carry: its place in the file, until a reload */
    char *keyspace;  /* NULL: private */
    char *dedup;     /* its group for equal values; NULL: none */
    uint64_t budget; /* in the unit of `charge`; under budget = auto, the first one */
    struct budget_rule rule;
    bool may_flush;
    struct address *listen; /* its own, or else those of -l and -p */
    size_t listen_count;
    bool listens_by_default; /* it named none of its own */
    enum policy_id policy;
    bool names_policy;    /* false: `policy` is the server's choice */
    double grace_percent; /* of the budget, under adaptive */
    enum compress_method compress;
    bool names_compress; /* false: `compress` follows -o compress */
    enum list_miss_rule on_list_miss;
    uint64_t list_miss_delay; /* in nanoseconds */
    enum tenant_access access;
    uint64_t bandwidth;                 /* value bytes a second; 0: no limit */
    uint64_t burst;                     /* in bytes; 0 only with no bandwidth */
    uint64_t max_connections;           /* 0: only the server's limit */
    enum tenant_identity identified_by; /* which of the next three is not NULL */
    char *user;
    char *certificate;
    char *prefix;
    unsigned line;        /* of its section; 0 for the implied tenant */
    unsigned grace_line;  /* of its `grace`; 0 if it names none */
    unsigned listen_line; /* of its `listen`, or else of its section */
};

/* One address to listen on, with all the tenants that are served there. */
struct tenant_listener {
    struct address address;
    enum tenant_identity identified_by;
    size_t *tenants; /* places in the config's `tenants` */
    size_t tenant_count;
};

struct config {
    struct settings settings;
    enum charge_unit charge;
    bool keep_orphans;
    bool declares_tenants; /* false: the one tenant is the implied `default` */
    struct tenant *tenants;
    size_t tenant_count;
    struct tenant_listener *listeners; /* the tenants' addresses, each once */
    size_t listener_count;
    struct address *admin;   /* NULL: no admin listener */
    struct address *metrics; /* NULL: none */
    uint64_t state_max_age;  /* in nanoseconds; 0: no limit */
    uint64_t auto_memory;    /* what the tenants with budget = auto divide */
    bool overbook;
    enum sharing_mode mode;
    enum slab_layout slabs;
    struct band_config bands;
    struct replication *replication; /* NULL unless it is a router */
    char *path;                      /* of the file, or NULL */
};

/* A flag wins over the file. Either may be NULL, and neither is needed afterwards. [flow] and [run]
 * are passed over, and any other unknown section is refused. On success the caller owes
 * config_free; a failure leaves nothing to free. */
bool config_load(struct config *config, const struct options *flags, const struct ini *file,
                 struct error *error);
void config_free(struct config *config);

/* Refuses listeners that collide or lack a certificate, and tenants that cannot be told apart. A
 * step of its own, because only a server listens where the file says. */
bool config_check_listeners(const struct config *config, struct error *error);
/* Refuses, naming the key, a change that needs a restart. Tenants are matched by name. */
bool config_check_reload(const struct config *running, const struct config *next,
                         struct error *error);

static inline struct portion budget_rule_portion(const struct budget_rule *rule, uint64_t present)
{
    return (struct portion){.min = rule->min,
                            .max = rule->max != 0 ? rule->max : UINT64_MAX,
                            .present = present,
                            .budget = present};
}

/* By name, in any letter case; NULL if there is none. */
const struct tenant *config_find_tenant(const struct config *config, const char *name);
/* As the file spells it. */
const char *config_charge_name(enum charge_unit charge);
/* Likewise, in the order of their enums and ended by NULL. */
extern const char *const config_mode_names[];
extern const char *const config_slab_names[];
extern const char *const config_list_miss_names[];
extern const char *const config_access_names[];
extern const char *const config_identity_names[];
/* The tenant's user, certificate or prefix; NULL under IDENT_NONE. */
const char *config_identity_of(const struct tenant *tenant);

/* What `mcdos --check` prints. */
void config_print(const struct config *config, FILE *out);
