#include "tests/fuzz/harness/fuzz_server.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "memcached/protocol/main_job.h"
#include "patches/server/acl_build.h"
#include "patches/server/backends.h"
#include "patches/sharing/cache.h"
#include "tests/fuzz/harness/fake_sys.h"
#include "tests/fuzz/harness/target.h"
#include "tests/unit/patches/sharing/audit.h"

#define PASSWORDS "web:secret\napi:other\nroot:key\n"
#define ADMIN "[server]\nadmin = 127.0.0.1:9\n"
/* So large that every transfer counts as small, and need not queue behind a waiting one. */
#define AMPLE_CONN_MEMORY "[server]\nconnection_memory = 1G\n"
/* Budgets are small, so that a few commands make lists evict. Nothing listens on these ports. */
#define SHARING_TENANTS                                                                         \
    "[tenant a]\nlisten = 127.0.0.1:1\nkeyspace = k\nbudget = 40K\npolicy = lru\nflush = yes\n" \
    "[tenant b]\nlisten = 127.0.0.1:2\nkeyspace = k\nbudget = 400\npolicy = sieve\n"            \
    "[tenant c]\nlisten = 127.0.0.1:3\nkeyspace = k\nbudget = 200K\non_list_miss = miss\n"      \
    "policy = adaptive\ngrace = 10%\n"                                                          \
    "[tenant d]\nlisten = 127.0.0.1:4\nkeyspace = k\nbudget = 1K\naccess = read-only\n"         \
    "policy = lfu\n"
#define PREFIXES                                                 \
    "[tenant a]\nlisten = 127.0.0.1:1\nprefix = a\nbudget = 3\n" \
    "[tenant b]\nlisten = 127.0.0.1:1\nprefix = b\nbudget = 9\naccess = read-only\n"
#define USERS                                                                      \
    "[tenant web]\nlisten = 127.0.0.1:1\nuser = web\nkeyspace = k\nbudget = 64K\n" \
    "[tenant api]\nlisten = 127.0.0.1:1\nuser = api\nkeyspace = k\nbudget = 1K\n"  \
    "[tenant other]\nlisten = 127.0.0.1:2\nbudget = 1K\n"
#define REPLICAS \
    "[replica x]\naddress = /x0\n[replica y]\naddress = /y1\n[replica z]\naddress = /z2\n"
#define ROUTED_TENANTS                                                                            \
    "[tenant a]\nlisten = 127.0.0.1:1\nkeyspace = k\nflush = yes\n[tenant b]\nlisten = "          \
    "127.0.0.1:2\nkeyspace = k\n"                                                                 \
    "[tenant c]\nlisten = 127.0.0.1:3\n[tenant d]\nlisten = 127.0.0.1:4\nkeyspace = k\naccess = " \
    "read-only\n"

enum {
    FLAGS_PER_KIND = 10,
    ROUTER_KINDS = 3, /* the last of them */
};

/* seeds/protocols.py refers to these by index. */
static const struct kind {
    char *flags[FLAGS_PER_KIND];
    const char *config;
    bool mem_is_wanted; /* as if another client were waiting for connection memory */
} kinds[] = {
    {{"mcdos", "-t1", "-m16", "-A"}, "", false},
    {{"mcdos", "-t1", "-m8", "-C", "-M", "-R2", "-I32k", "-otrack_sizes"}, AMPLE_CONN_MEMORY, true},
    {{"mcdos", "-t1", "-m16", "-I512k"}, ADMIN "connection_memory = 1M\n" SHARING_TENANTS, false},
    {{"mcdos", "-t1", "-m16"},
     ADMIN "slabs = partitioned\ncharge = value\n" SHARING_TENANTS,
     false},
    {{"mcdos", "-t1", "-m16"}, ADMIN "charge = count\nkeep_orphans = no\n" PREFIXES, false},
    {{"mcdos", "-t1", "-m16", "-Yunread"}, ADMIN USERS, false},
    {{"mcdos", "-t1", "-m16", "-S"}, ADMIN USERS, false},

    {{"mcdos", "-t1"}, "[replication]\ndirectory = 1M\n" REPLICAS, false},
    {{"mcdos", "-t1", "-I512k"},
     ADMIN "connection_memory = 1M\n[replication]\ndirectory = 1M\ncopies = all\n" REPLICAS
         ROUTED_TENANTS,
     false},
    {{"mcdos", "-t1", "-C", "-R2", "-I32k"},
     "[replication]\ndirectory = 1M\nupdate = one\n" REPLICAS "loss = 0.3\n",
     false},
};

/* What is made once for all inputs. */
static struct {
    struct config configs[LENGTH_OF(kinds)];
    struct stats *stats[LENGTH_OF(kinds)]; /* too large to make each time, so they are reset */
    struct passwords *passwords;
    struct sasl *sasl;
    struct event_base *events;
    int descriptor; /* stands for a socket, and is always ready */
} globals;

static void load(const struct kind *kind, struct config *config)
{
    struct error error;
    struct options flags;
    struct ini file;
    int count = 0;
    while (kind->flags[count] != NULL)
        count++;
    if (!options_parse(&flags, count, kind->flags, &error) ||
        !ini_parse(&file, "fuzz.ini", kind->config, &error) ||
        !config_load(config, &flags, &file, &error))
        fuzz_fail("%s", error.message);
    ini_free(&file);
    options_free(&flags);
}

static void prepare(void)
{
    for (size_t i = 0; i < LENGTH_OF(kinds); i++) {
        load(&kinds[i], &globals.configs[i]);
        globals.stats[i] = stats_create(&globals.configs[i].settings);
    }
    struct error error;
    globals.passwords = passwords_read(fake_sys_file((struct span){PASSWORDS, strlen(PASSWORDS)}),
                                       LOGIN_TEXT, &error);
    globals.sasl = globals.passwords != NULL ? sasl_open(&globals.passwords, &error) : NULL;
    if (globals.sasl == NULL)
        fuzz_fail("%s", error.message);
    globals.events = event_base_new();
    globals.descriptor = eventfd(1, EFD_CLOEXEC);
    REQUIRE(globals.events != NULL && globals.descriptor >= 0);
}

/* `listener` is NULL for the admin listener. */
static void add_acl(struct fuzz_server *server, const struct tenant_listener *listener)
{
    const struct config *config = server->config;
    struct acl_table *table = acl_build_table(config, listener);
    REQUIRE(table != NULL && server->acl_count < FUZZ_LISTENERS_MAX);
    for (size_t i = 0; i < table->count; i++)
        table->entries[i] =
            acl_build_entry(listener != NULL ? &config->tenants[listener->tenants[i]] : NULL,
                            !config->declares_tenants);
    acl_set_table(&server->acls[server->acl_count++], &server->auth_ctx, table);
}

static void add_acls(struct fuzz_server *server)
{
    const struct config *config = server->config;
    server->auth_ctx.passwords = config->settings.auth_file != NULL ? globals.passwords : NULL;
    server->auth_ctx.sasl = config->settings.sasl ? globals.sasl : NULL;
    server->auth_ctx.tenant_users = acl_build_users(config);
    for (size_t i = 0; i < config->listener_count; i++)
        add_acl(server, &config->listeners[i]);
    if (config->admin != NULL)
        add_acl(server, NULL);
}

/* The main thread's other jobs need listeners or files. */
static bool run_main_job(void *context, enum main_job_kind kind, unsigned tenant,
                         struct stat_sink *sink, struct error *error)
{
    const struct fuzz_server *server = context;
    if (kind == MAIN_JOB_LIST_CONNECTIONS) {
        worker_report_conns(&server->worker, tenant, sink);
        main_jobs_end_listing(server->shared.main_jobs);
    }
    return kind != MAIN_JOB_RELOAD || error_set(error, "there is\r\nno file");
}

static void set_quotas(struct fuzz_server *server)
{
    const struct settings *settings = server->shared.settings;
    const unsigned tenants = (unsigned)server->config->tenant_count;
    quota_divide(&server->auth_ctx.conn_slots, settings->max_connections, tenants, 1);
    quota_divide(&server->shared.mem_pool.held, settings->connection_memory, tenants,
                 settings->item_max + INPUT_BUFFER_BYTES);
}

static void require_unused(const struct quota *quota)
{
    REQUIRE(quota->shared_used == 0);
    for (unsigned tenant = 0; tenant <= TENANT_ALL; tenant++)
        REQUIRE(quota->used[tenant] == 0);
}

static struct fuzz_server *open_kind(size_t kind)
{
    if (globals.events == NULL)
        prepare();
    struct error error;
    struct fuzz_server *server = calloc(1, sizeof *server);
    REQUIRE(server != NULL);
    server->config = &globals.configs[kind];
    struct server_shared *shared = &server->shared;
    shared->settings = &server->config->settings;
    shared->backend = backend_kind_of(server->config)->create(server->config, &error);
    shared->stats = globals.stats[kind];
    shared->main_jobs = main_jobs_create(globals.events, run_main_job, server);
    set_quotas(server);
    shared->mem_pool.wanted = kinds[kind].mem_is_wanted;
    REQUIRE(shared->backend != NULL && shared->stats != NULL && shared->main_jobs != NULL);
    server->ctx = shared->backend->ctx_open(shared->backend, 0);
    REQUIRE(!shared->backend->is_async || shared->backend->attach(server->ctx, globals.events));
    REQUIRE(worker_init(&server->worker, shared, 0, globals.events, server->ctx));
    add_acls(server);
    return server;
}

struct fuzz_server *fuzz_server_open(unsigned kind)
{
    return open_kind(kind % (LENGTH_OF(kinds) - ROUTER_KINDS));
}

struct fuzz_server *fuzz_router_open(unsigned kind)
{
    return open_kind(LENGTH_OF(kinds) - ROUTER_KINDS + kind % ROUTER_KINDS);
}

void fuzz_server_serve(struct fuzz_server *server, unsigned listener,
                       const struct transport_ops *transport)
{
    const struct new_conn new_conn = {
        .transport = {.ops = transport, .socket = globals.descriptor},
        .acl = &server->acls[listener % server->acl_count],
    };
    server->shared.conn_count++;
    conn_new(&server->worker, &new_conn);
    while (server->shared.conn_count > 0)
        event_base_loop(globals.events, EVLOOP_ONCE);
    if (server->shared.backend->is_async)
        return;
    do
        server->shared.backend->maintain(server->ctx);
    while (cache_of(server->shared.backend)->accounts.is_shrinking);
}

void fuzz_server_close(struct fuzz_server *server)
{
    struct server_shared *shared = &server->shared;
    require_unused(&shared->mem_pool.held);
    require_unused(&server->auth_ctx.conn_slots);
    struct error error;
    if (!shared->backend->is_async &&
        !audit_cache(cache_of(shared->backend), AUDIT_AT_REST, &error))
        fuzz_fail("%s", error.message);

    main_jobs_destroy(shared->main_jobs);
    worker_free(&server->worker);
    shared->backend->ctx_close(server->ctx);
    backend_kind_of(server->config)->destroy(shared->backend);
    for (unsigned tenant = 0; tenant < server->config->tenant_count; tenant++)
        stats_clear_tenant(shared->stats, tenant);
    stats_clear_tenant(shared->stats, TENANT_ALL);
    for (size_t i = 0; i < server->acl_count; i++)
        acl_free_table(server->acls[i].table);
    free((void *)server->auth_ctx.tenant_users);
    free(server);
}
