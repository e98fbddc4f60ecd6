#include "memcached/server/process.h"

#include <errno.h>
#include <grp.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/units.h"

bool process_choose_account(const char *name, struct account *account, struct error *error)
{
    *account = (struct account){0};
    if (getuid() != 0 && geteuid() != 0)
        return true;
    if (name == NULL)
        return error_set(error, "will not serve as root unasked: add -u USER, or -u root");
    const struct passwd *entry = getpwnam(name);
    uint64_t number = 0;
    if (entry == NULL && (!units_parse_number(name, &number, error) || number >= UINT32_MAX))
        return error_set(error, "-u: there is no user \"%s\" on this system", name);
    if (entry == NULL)
        entry = getpwuid((uid_t)number);
    /* In a container a number often has no entry. It then stands for the group too. */
    const uid_t user = entry != NULL ? entry->pw_uid : (uid_t)number;
    if (user != 0)
        *account = (struct account){name, user, entry != NULL ? entry->pw_gid : (gid_t)number};
    return true;
}

bool process_become(const struct account *account, struct error *error)
{
    if (account->name == NULL)
        return true;
    if (initgroups(account->name, account->group) != 0 || setgid(account->group) != 0 ||
        setuid(account->user) != 0)
        return error_set(error, "cannot become user %s: %s", account->name, strerror(errno));
    return true;
}

bool process_may_create(const char *path)
{
    const char *slash = strrchr(path, '/');
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s.", slash != NULL ? (int)(slash - path) + 1 : 0, path);
    return access(folder, W_OK | X_OK) == 0;
}

uint64_t process_allow_descriptors(uint64_t wanted)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return wanted;
    if (limit.rlim_cur >= wanted)
        return limit.rlim_cur;
    const struct rlimit enough = {wanted, limit.rlim_max > wanted ? limit.rlim_max : wanted};
    if (setrlimit(RLIMIT_NOFILE, &enough) == 0)
        return wanted;
    const struct rlimit most = {limit.rlim_max, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &most) == 0 ? most.rlim_cur : limit.rlim_cur;
}
