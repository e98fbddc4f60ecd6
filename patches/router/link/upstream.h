/* A replica, ready to be connected to: its files read. It is immutable, but for `host`. */
#pragma once

#include <openssl/types.h>

#include "base/name.h"
#include "memcached/auth/login_file.h"
#include "memcached/core/request.h"
#include "patches/replication/replication.h"
#include "patches/router/link/health.h"
#include "patches/router/link/host.h"

struct upstream {
    char name[NAME_BYTES_MAX + 1];
    struct address address;
    struct host *host;
    SSL_CTX *tls;            /* NULL: in the clear */
    uint64_t ca_fingerprint; /* of the certificates that `tls` trusts */
    char logins[LOGINS_MAX][LOGIN_BYTES_MAX];
    unsigned login_count;
    double loss;
    uint64_t delay_ns;
    uint64_t timeout_ns;
    struct health *health; /* set by the caller, and released with the rest */
};

/* It reads files, but waits for no name server. The caller owes upstream_close, after a failure
 * too. */
bool upstream_open(struct upstream *upstream, const struct replica *replica, uint64_t timeout_ns,
                   struct error *error);
void upstream_close(struct upstream *upstream);

/* The login to try after so many failed rounds of its endpoints. Empty if it needs none. */
struct span upstream_login(const struct upstream *upstream, unsigned round);

/* Whether its `ca` and `credentials` can be used. It looks nothing up. */
bool upstream_check_files(const struct replica *replica, struct error *error);

/* Whether a connection that was made to one is as good as a connection to the other. */
bool upstream_is_same(const struct upstream *one, const struct upstream *other);
