#include "memcached/server/process.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

bool process_choose_account(const char *name, struct account *account, struct error *error)
{
    *account = (struct account){0};
    if (getuid() != 0 && geteuid() != 0)
        return true;
    if (name == NULL)
        return error_set(error, "will not serve as root unasked: add -u USER, or -u root");
    const struct passwd *entry = getpwnam(name);
    if (entry == NULL)
        return error_set(error, "-u: there is no user \"%s\" on this system", name);
    if (entry->pw_uid != 0)
        *account = (struct account){.name = name, .user = entry->pw_uid, .group = entry->pw_gid};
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
