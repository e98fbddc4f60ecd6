/* An outgoing connection, in the clear or under TLS. Nothing here blocks. */
#pragma once

#include <sys/types.h>

#include "patches/router/link/upstream.h"

/* What a read or a write returns when it moved no bytes. */
enum {
    WIRE_BLOCKED = 0,
    WIRE_ENDED = -1,
};

struct wire {
    int socket;
    SSL *tls;
    bool needs_room;   /* the last write is blocked until the socket is writable, not readable */
    const char *cause; /* of its end */
};

/* Begins to connect; reads and writes do the rest. After a failure there is nothing to close. */
bool wire_open(struct wire *wire, const struct remote *remote, const struct endpoint *endpoint);
/* What has not been sent by now never is. */
void wire_close(struct wire *wire);

ssize_t wire_read(struct wire *wire, char *bytes, size_t room);
ssize_t wire_write(struct wire *wire, const char *bytes, size_t length);
/* Whether a read would find bytes that the socket no longer shows. */
bool wire_has_more(const struct wire *wire);
