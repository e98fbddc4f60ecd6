/* A buffered connection to a server, over TCP or a Unix socket, with or without TLS. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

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

/* The connection starts out blocking, for at most `timeout_ns` a call. The caller must call
 * client_conn_close, even after a failure. */
bool client_conn_open(struct client_conn *conn, const struct address *address, uint64_t timeout_ns,
                      struct error *error);
/* The same, with a name resolved only to addresses of this family, unless it is AF_UNSPEC. */
bool client_conn_open_family(struct client_conn *conn, const struct address *address, int family,
                             uint64_t timeout_ns, struct error *error);
/* Starts to open a closed connection to a TCP peer, and does not block. The socket turns writable
 * when that is done. CLIENT_IO_AGAIN means that no local port is free for now. */
enum client_io_status client_conn_begin_open(struct client_conn *conn, const struct sockaddr *peer,
                                             socklen_t length, struct error *error);
/* Does the TLS handshake. Call it straight after client_conn_open. */
bool client_conn_start_tls(struct client_conn *conn, const struct tls_client *tls_client,
                           const struct address *address, struct error *error);
void client_conn_set_nonblocking(struct client_conn *conn);
void client_conn_close(struct client_conn *conn);
/* Closes with a reset. An ordinary close keeps the local port for a minute, so a client that
 * connects for each request would run out of ports. */
void client_conn_abort(struct client_conn *conn);

/* CLIENT_IO_OK means that all of `out` was sent. */
enum client_io_status client_conn_send(struct client_conn *conn, struct error *error);
/* Reads once into `in`. With TLS it may add some bytes and still return CLIENT_IO_AGAIN. */
enum client_io_status client_conn_receive(struct client_conn *conn, struct error *error);
