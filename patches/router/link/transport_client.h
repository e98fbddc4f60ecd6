/* An outgoing connection, in the clear or under TLS. Nothing here blocks. */
#pragma once

#include <sys/types.h>

#include "patches/router/link/upstream.h"

/* What a read or a write returns when it moved no bytes. */
enum {
    TRANSPORT_CLIENT_BLOCKED = 0,
    TRANSPORT_CLIENT_CLOSED = -1,
};

struct transport_client {
    int socket;
    SSL *tls;
    bool wants_writable; /* a blocked write waits for the socket to be writable, not readable */
    const char *cause;   /* why it closed or failed */
};

/* Begins to connect; reads and writes do the rest. After a failure there is nothing to close. */
bool transport_client_open(struct transport_client *transport, const struct upstream *upstream,
                           const struct endpoint *endpoint);
/* Resets the connection, so that bytes not yet sent never will be. */
void transport_client_close(struct transport_client *transport);

ssize_t transport_client_read(struct transport_client *transport, char *bytes, size_t room);
ssize_t transport_client_write(struct transport_client *transport, const char *bytes,
                               size_t length);
/* Whether TLS has buffered bytes to read, for which the socket will not become readable. */
bool transport_client_has_buffered(const struct transport_client *transport);
