/* The addresses of a replica. A name is looked up on a thread of its own, so no function here waits
 * for a name server but host_await. Any thread may call them. */
#pragma once

#include <sys/socket.h>

#include "base/address.h"
#include "base/error.h"

struct endpoint {
    struct sockaddr_storage address;
    socklen_t length;
};

struct host;

/* Begins the first look-up. NULL if out of memory, or if the address can never work. */
struct host *host_open(const struct address *address, struct error *error);
/* A look-up that is under way ends by itself. Accepts NULL. */
void host_close(struct host *host);

/* Begins another look-up, unless one is under way or has just ended. If that fails, the addresses
 * stay as they were. */
void host_refresh(struct host *host);
/* Whether the first look-up is still under way. */
bool host_is_pending(struct host *host);
/* Waits for the first look-up to end, at most until that clock_now_ns. */
void host_await(struct host *host, uint64_t until_ns);

/* Gives the address for that attempt, taking them in turn, and returns how many there are. If none,
 * `error` says why. */
unsigned host_pick(struct host *host, unsigned attempt, struct endpoint *endpoint,
                   struct error *error);
/* Whether the name has addresses, and this is no longer one of them. */
bool host_has_left(struct host *host, const struct endpoint *endpoint);
