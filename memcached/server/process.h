/* What a server needs of its process: a user other than root, and enough descriptors. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/error.h"

struct account {
    const char *name; /* NULL: do not change user */
    uid_t user;
    gid_t group;
};

/* Root must name a user. As in memcached, anyone else's choice is ignored. */
bool process_choose_account(const char *name, struct account *account, struct error *error);
bool process_become(const struct account *account, struct error *error);

/* Whether a file could be made at `path`, going by its folder. If not, errno says why. */
bool process_may_create(const char *path);

/* Raises the limit on descriptors towards `wanted`, and returns what it then is. */
uint64_t process_allow_descriptors(uint64_t wanted);
