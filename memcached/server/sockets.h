/* Opens the listening sockets for an address. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/address.h"
#include "base/error.h"
#include "memcached/options/settings.h"
#include "memcached/server/process.h"

enum {
    SOCKETS_MAX = 8
};

/* A host name may stand for several addresses, which all get the same port. */
struct sockets {
    struct address address; /* with the port that the kernel chose, if 0 was asked for */
    size_t count;
    int descriptors[SOCKETS_MAX];
};

/* A socket file belongs to `owner`. One that a dead server left behind is replaced. */
bool sockets_open(struct sockets *sockets, const struct address *address,
                  const struct settings *settings, const struct account *owner,
                  struct error *error);
void sockets_close(struct sockets *sockets);
/* Fails where sockets_open would, as far as that can be told without binding. */
bool sockets_check(const struct address *address, struct error *error);
