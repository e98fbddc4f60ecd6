/* Opens a load's connections, with TLS and a login where the flags ask for them. */
#pragma once

#include "bench/client/conn.h"
#include "bench/load/options/options.h"

/* Where a connection led, so that the next needs no look-up. Starts zeroed. */
struct load_peer {
    struct sockaddr_storage address;
    socklen_t length;
};

/* Leaves `conn` non-blocking; the caller owes client_conn_close in any case. With a known peer this
 * is client_conn_begin_open. Otherwise it blocks, and so it always does for TLS or a login. */
enum client_io_status load_connect(const struct load_options *options, uint64_t connection,
                                   struct load_peer *peer, struct client_conn *conn,
                                   struct error *error);
uint64_t load_connect_timeout_ns(const struct load_options *options);

struct load_software {
    char name[96]; /* such as "memcached 1.6.18"; empty if the server does not tell */
};

/* Asks for `stats`, on a connection of its own. */
struct load_software load_ask_software(const struct load_options *options);
