#include "bench/run/launch.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/name.h"
#include "bench/allocate.h"
#include "bench/run/server_config.h"

bool launch_check(const struct scenario *scenario, struct error *error)
{
    const struct replication *replication = scenario->replication;
    for (size_t i = 0; replication && i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        if (replica->budget.amount == 0 && !scenario->config.declares_tenants)
            error_set(error, "replica %s needs a budget to be started, as in \"budget = 200\"",
                      replica->name);
        else if (replica->policy == REPLICA_POLICY_TTL)
            error_set(error,
                      "no server has replica %s's policy, ttl; name another, or use "
                      "mcdos-sim run",
                      replica->name);
        else
            continue;
        return error_prefix(error, "%s:%u", scenario->config.path, replica->line);
    }
    return true;
}

/* In a replay the client and the servers never run at the same time, so a second core would only
 * add wake-up latency. Under SCHED_BATCH none preempts another, so a router has usually read all
 * its replicas' replies when the client asks whether it has. The servers inherit both settings. */
static void pin_to_this_core(void)
{
    sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
    int core = sched_getcpu();
    if (core < 0)
        return;
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(core, &cores);
    sched_setaffinity(0, sizeof cores, &cores);
}

/* Frees `config`. `flag` may be NULL. */
static bool add_server(struct launch *launch, char *config, char *flag, struct error *error)
{
    char *argv[8] = {"mcdos", "--config", "/dev/stdin", "-l127.0.0.1", "-p0"};
    size_t count = 5;
    if (geteuid() == 0)
        argv[count++] = "-uroot";
    argv[count] = flag;
    bool has_started = child_start(&launch->servers[launch->server_count], argv, config,
                                   "mcdos: ready", launch->timeout_ns, error);
    launch->server_count += has_started;
    free(config);
    return has_started;
}

bool launch_find_address(const struct launch *launch, const char *what, struct address *address,
                         struct error *error)
{
    char prefix[2 * NAME_BYTES_MAX], text[sizeof(struct address_text)];
    snprintf(prefix, sizeof prefix, "mcdos: %s listens on ", what);
    const char *found = strstr(buffer_data(&launch->servers[launch->server_count - 1].log), prefix);
    if (!found)
        return error_set(error, "mcdos did not say where %s listens", what);
    found += strlen(prefix);
    snprintf(text, sizeof text, "%.*s", (int)strcspn(found, " \n"), found);
    return address_parse(text, ADDRESS_NEEDS_PORT, address, error);
}

static bool find_tenants(const struct launch *launch, const struct config *config,
                         struct address *addresses, struct error *error)
{
    for (size_t i = 0; i < config->tenant_count; i++) {
        char what[sizeof "tenant " + NAME_BYTES_MAX];
        snprintf(what, sizeof what, "tenant %s", config->tenants[i].name);
        if (!launch_find_address(launch, what, &addresses[i], error))
            return false;
    }
    return true;
}

static bool start_replica(struct launch *launch, const struct scenario *scenario,
                          const struct replica *replica, struct address *addresses,
                          struct error *error)
{
    return (add_server(launch, server_config_for_replica(scenario, replica), "-t1", error) &&
            (scenario->config.declares_tenants
                 ? find_tenants(launch, &scenario->config, addresses, error)
                 : launch_find_address(launch, "tenant list", addresses, error))) ||
           error_prefix(error, "replica %s", replica->name);
}

static bool start_router(struct launch *launch, const struct scenario *scenario,
                         const struct ini *file, struct error *error)
{
    const struct replication *replication = scenario->replication;
    const size_t tenants = scenario->config.tenant_count;
    struct address *addresses = allocate(replication->replica_count * tenants, sizeof *addresses);
    bool ok = true;
    for (size_t i = 0; ok && i < replication->replica_count; i++)
        ok = start_replica(launch, scenario, &replication->replicas[i], &addresses[i * tenants],
                           error);
    ok = ok && add_server(launch, server_config_for_router(file, addresses), NULL, error);
    free(addresses);
    return ok;
}

bool launch_start(struct launch *launch, const struct scenario *scenario, const struct ini *file,
                  uint64_t timeout_ns, struct error *error)
{
    *launch = (struct launch){
        .addresses = allocate(scenario->config.tenant_count, sizeof(struct address)),
        .timeout_ns = timeout_ns,
    };
    pin_to_this_core();
    bool has_started =
        scenario->replication
            ? start_router(launch, scenario, file, error)
            : add_server(launch, server_config_for_cache(scenario, file), NULL, error);
    return (has_started && find_tenants(launch, &scenario->config, launch->addresses, error)) ||
           launch_stop(launch, false, error);
}

bool launch_stop(struct launch *launch, bool ok, struct error *error)
{
    while (launch->server_count > 0)
        ok = child_finish(&launch->servers[--launch->server_count], launch->timeout_ns, ok, error);
    free(launch->addresses);
    return ok;
}
