/* A connection to a server. Every byte that the client moves passes through this module. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/address.h"
#include "base/buffer.h"
#include "base/error.h"
#include "bench/client/tls.h"

struct client_conn {
    int socket;
    SSL *ssl; /* NULL: no TLS */
    struct buffer in, out;
};

enum client_io_status {
    CLIENT_IO_OK,
    CLIENT_IO_AGAIN, /* the socket is not ready or, if it blocks, the time-out has passed */
    CLIENT_IO_ERROR, /* the error says why */
};

/* The channel blocks, for at most `timeout_ns` a call. The caller owes client_conn_close, after a
 * failure too. */
bool client_conn_open(struct client_conn *conn, const struct address *address, uint64_t timeout_ns,
                      struct error *error);
/* Turns TLS on, for a channel that is just open. */
bool client_conn_start_tls(struct client_conn *conn, const struct trust *trust,
                           const struct address *address, struct error *error);
void client_conn_set_nonblocking(struct client_conn *conn);
void client_conn_close(struct client_conn *conn);

/* CLIENT_IO_OK means that all of `out` has gone. */
enum client_io_status client_conn_send(struct client_conn *conn, struct error *error);
/* Adds one read's worth to `in`. Under TLS it may add some, and then be CLIENT_IO_AGAIN. */
enum client_io_status client_conn_receive(struct client_conn *conn, struct error *error);
