#include "patches/server/check.h"

#include <inttypes.h>
#include <sys/resource.h>

#include "base/log.h"
#include "memcached/auth/credentials.h"
#include "memcached/auth/sasl.h"
#include "memcached/options/memory_limit.h"
#include "memcached/server/daemon.h"
#include "memcached/server/sockets.h"
#include "patches/state/file.h"

void check_memory(const struct config *config)
{
    if (config->replication != NULL)
        return;
    const uint64_t memory = config->settings.memory;
    const uint64_t resident = memory + memory / 20 + 16 * MIB;
    const struct memory_limit limit = memory_limit_find();
    struct rlimit space;
    if (resident > limit.bytes)
        log_line(LOG_ALWAYS,
                 "warning: a memory of %s takes up to %s when full, and %s %s; lower it, for "
                 "instance to 80%%",
                 units_size(memory).text, units_size(resident).text,
                 limit.is_cgroups ? "the cgroup's limit is" : "this machine has",
                 units_size(limit.bytes).text);
    else if (getrlimit(RLIMIT_AS, &space) == 0 && resident > space.rlim_cur)
        log_line(LOG_ALWAYS, "warning: a memory of %s does not fit in `ulimit -v`, which is %s",
                 units_size(memory).text, units_size(space.rlim_cur).text);
}

static bool check_credentials(const struct settings *settings, struct error *error)
{
    struct credentials credentials;
    if (!credentials_read(&credentials, settings, settings->tls.is_used, error))
        return false;
    struct sasl *sasl = settings->sasl ? sasl_open(&credentials.sasl_passwords, error) : NULL;
    const bool is_good = !settings->sasl || sasl != NULL;
    sasl_close(sasl);
    credentials_free(&credentials);
    return is_good;
}

static bool check_address(const struct address *address, struct error *error)
{
    return address == NULL || address->is_optional || sockets_check(address, error) ||
           error_prefix(error, "cannot listen on %s", address_format(address).text);
}

static bool check_addresses(const struct config *config, struct error *error)
{
    for (size_t i = 0; i < config->listener_count; i++)
        if (!check_address(&config->listeners[i].address, error))
            return false;
    return check_address(config->admin, error) && check_address(config->metrics, error);
}

static void check_descriptors(const struct settings *settings)
{
    const uint64_t allowed = process_allow_descriptors(settings->max_connections);
    if (allowed < settings->max_connections)
        log_line(LOG_ALWAYS,
                 "warning: only %" PRIu64 " files may be open, which is too few for %" PRIu64
                 " connections; raise `ulimit -n`",
                 allowed, settings->max_connections);
}

bool check_start(const struct config *config, struct error *error)
{
    const struct settings *settings = &config->settings;
    check_descriptors(settings);
    daemon_check(settings);
    /* Root needs no -u here, since it may be checking for a service that another user runs. */
    struct account account = {0};
    return (settings->user == NULL || process_choose_account(settings->user, &account, error)) &&
           check_credentials(settings, error) && check_addresses(config, error) &&
           process_become(&account, error) &&
           (settings->state_file == NULL || state_file_check(settings->state_file, error));
}
