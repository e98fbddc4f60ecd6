#include "tests/fuzz/rig/site.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "memcached/protocol/main_job.h"
#include "patches/server/acl_build.h"
#include "patches/sharing/cache.h"
#include "tests/fuzz/rig/target.h"
#include "tests/fuzz/rig/world.h"
#include "tests/unit/patches/sharing/audit.h"

#define PASSWORDS "web:secret\napi:other\nroot:key\n"
#define ADMIN "[server]\nadmin = 127.0.0.1:9\n"
/* Any transfer is small enough to pass those that wait. */
#define ROOMY "[server]\nconnection_memory = 1G\n"
/* Budgets are small, so that a few commands make lists evict. Nothing listens on these ports. */
#define NEIGHBOURS                                                                              \
    "[tenant a]\nlisten = 127.0.0.1:1\nkeyspace = k\nbudget = 40K\npolicy = lru\nflush = yes\n" \
    "[tenant b]\nlisten = 127.0.0.1:2\nkeyspace = k\nbudget = 400\npolicy = sieve\n"            \
    "[tenant c]\nlisten = 127.0.0.1:3\nkeyspace = k\nbudget = 200K\non_list_miss = miss\n"      \
    "[tenant d]\nlisten = 127.0.0.1:4\nkeyspace = k\nbudget = 1K\naccess = read-only\n"
#define PREFIXES                                                 \
    "[tenant a]\nlisten = 127.0.0.1:1\nprefix = a\nbudget = 3\n" \
    "[tenant b]\nlisten = 127.0.0.1:1\nprefix = b\nbudget = 9\naccess = read-only\n"
#define USERS                                                                      \
    "[tenant web]\nlisten = 127.0.0.1:1\nuser = web\nkeyspace = k\nbudget = 64K\n" \
    "[tenant api]\nlisten = 127.0.0.1:1\nuser = api\nkeyspace = k\nbudget = 1K\n"  \
    "[tenant other]\nlisten = 127.0.0.1:2\nbudget = 1K\n"

enum {
    FLAGS_PER_KIND = 10
};

/* seeds/protocols.py knows these by their places. */
static const struct kind {
    char *flags[FLAGS_PER_KIND];
    const char *config;
    bool is_crowded; /* as if another client were waiting for connection memory */
} kinds[] = {
    {{"mcdos", "-t1", "-m16", "-A"}, "", false},
    {{"mcdos", "-t1", "-m8", "-C", "-M", "-R2", "-I32k", "-otrack_sizes"}, ROOMY, true},
    {{"mcdos", "-t1", "-m16", "-I512k"}, ADMIN "connection_memory = 1M\n" NEIGHBOURS, false},
    {{"mcdos", "-t1", "-m16"}, ADMIN "slabs = partitioned\ncharge = value\n" NEIGHBOURS, false},
    {{"mcdos", "-t1", "-m16"}, ADMIN "charge = count\nkeep_orphans = no\n" PREFIXES, false},
    {{"mcdos", "-t1", "-m16", "-Yunread"}, ADMIN USERS, false},
    {{"mcdos", "-t1", "-m16", "-S"}, ADMIN USERS, false},
};

/* What is made once for all inputs. */
static struct {
    struct config configs[LENGTH_OF(kinds)];
    struct stats *stats[LENGTH_OF(kinds)]; /* too large to make each time, so they are reset */
    struct passwords *passwords;
    struct sasl *sasl;
    struct event_base *events;
    int descriptor; /* stands for a socket, and is always ready */
} lasting;

static void load(const struct kind *kind, struct config *config)
{
    struct error error;
    struct options flags;
    struct ini file;
    int count = 0;
    while (kind->flags[count] != NULL)
        count++;
    if (!options_parse(&flags, count, kind->flags, &error) ||
        !ini_parse(&file, "site.ini", kind->config, &error) ||
        !config_load(config, &flags, &file, &error))
        give_up("%s", error.message);
    ini_free(&file);
    options_free(&flags);
}

static void prepare(void)
{
    for (size_t i = 0; i < LENGTH_OF(kinds); i++) {
        load(&kinds[i], &lasting.configs[i]);
        lasting.stats[i] = stats_create(&lasting.configs[i].settings);
    }
    struct error error;
    lasting.passwords =
        passwords_read(world_file((struct span){PASSWORDS, strlen(PASSWORDS)}), LOGIN_TEXT, &error);
    lasting.sasl = lasting.passwords != NULL ? sasl_open(&lasting.passwords, &error) : NULL;
    if (lasting.sasl == NULL)
        give_up("%s", error.message);
    lasting.events = event_base_new();
    lasting.descriptor = eventfd(1, EFD_CLOEXEC);
    REQUIRE(lasting.events != NULL && lasting.descriptor >= 0);
}

/* `listener` is NULL for the operator's. */
static void add_door(struct site *site, const struct tenant_listener *listener)
{
    const struct config *config = site->config;
    struct acl_table *table = acl_build_table(config, listener);
    REQUIRE(table != NULL && site->door_count < SITE_DOORS_MAX);
    for (size_t i = 0; i < table->count; i++)
        table->entries[i] =
            acl_build_entry(listener != NULL ? &config->tenants[listener->tenants[i]] : NULL,
                            !config->declares_tenants);
    acl_set_table(&site->doors[site->door_count++], &site->auth_ctx, table);
}

static void open_doors(struct site *site)
{
    const struct config *config = site->config;
    site->auth_ctx.passwords = config->settings.auth_file != NULL ? lasting.passwords : NULL;
    site->auth_ctx.sasl = config->settings.sasl ? lasting.sasl : NULL;
    site->auth_ctx.tenant_users = acl_build_users(config);
    for (size_t i = 0; i < config->listener_count; i++)
        add_door(site, &config->listeners[i]);
    if (config->admin != NULL)
        add_door(site, NULL);
}

/* The main thread's other errands need listeners or files. */
static bool run_main_job(void *context, enum main_job_kind kind, unsigned tenant,
                         struct stat_sink *sink, struct error *error)
{
    const struct site *site = context;
    if (kind == MAIN_JOB_LIST_CONNECTIONS)
        worker_report_conns(&site->worker, tenant, sink);
    return kind != MAIN_JOB_RELOAD || error_set(error, "there is\r\nno file");
}

static void divide(struct site *site)
{
    const struct settings *settings = site->shared.settings;
    const unsigned tenants = (unsigned)site->config->tenant_count;
    quota_divide(&site->auth_ctx.conn_slots, settings->max_connections, tenants, 1);
    quota_divide(&site->shared.mem_pool.held, settings->connection_memory, tenants,
                 settings->item_max + INPUT_BUFFER_BYTES);
}

static void require_unused(const struct quota *quota)
{
    REQUIRE(quota->shared_used == 0);
    for (unsigned tenant = 0; tenant <= TENANT_ALL; tenant++)
        REQUIRE(quota->used[tenant] == 0);
}

struct site *site_open(unsigned kind)
{
    if (lasting.events == NULL)
        prepare();
    struct error error;
    struct site *site = calloc(1, sizeof *site);
    REQUIRE(site != NULL);
    site->config = &lasting.configs[kind % LENGTH_OF(kinds)];
    struct server_shared *shared = &site->shared;
    shared->settings = &site->config->settings;
    shared->backend = cache_create(site->config, &error);
    shared->stats = lasting.stats[kind % LENGTH_OF(kinds)];
    shared->main_jobs = main_jobs_create(lasting.events, run_main_job, site);
    divide(site);
    shared->mem_pool.wanted = kinds[kind % LENGTH_OF(kinds)].is_crowded;
    REQUIRE(shared->backend != NULL && shared->stats != NULL && shared->main_jobs != NULL);
    site->ctx = shared->backend->ctx_open(shared->backend, 0);
    REQUIRE(worker_init(&site->worker, shared, 0, lasting.events, site->ctx));
    open_doors(site);
    return site;
}

void site_serve(struct site *site, unsigned door, const struct transport_ops *transport)
{
    const struct new_conn new_conn = {
        .transport = {.ops = transport, .socket = lasting.descriptor},
        .acl = &site->doors[door % site->door_count],
    };
    site->shared.conn_count++;
    conn_new(&site->worker, &new_conn);
    while (site->shared.conn_count > 0)
        event_base_loop(lasting.events, EVLOOP_ONCE);
    do
        site->shared.backend->maintain(site->ctx);
    while (cache_of(site->shared.backend)->accounts.is_shrinking);
}

void site_close(struct site *site)
{
    struct server_shared *shared = &site->shared;
    require_unused(&shared->mem_pool.held);
    require_unused(&site->auth_ctx.conn_slots);
    struct error error;
    if (!audit_cache(cache_of(shared->backend), AUDIT_AT_REST, &error))
        give_up("%s", error.message);

    main_jobs_destroy(shared->main_jobs);
    worker_free(&site->worker);
    shared->backend->ctx_close(site->ctx);
    cache_destroy(shared->backend);
    for (unsigned tenant = 0; tenant < site->config->tenant_count; tenant++)
        stats_clear_tenant(shared->stats, tenant);
    stats_clear_tenant(shared->stats, TENANT_ALL);
    for (size_t i = 0; i < site->door_count; i++)
        free((void *)site->doors[i].table);
    free((void *)site->auth_ctx.tenant_users);
    free(site);
}
