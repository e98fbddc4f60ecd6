/* How a connection's bytes travel. Nothing here blocks. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/uio.h>

/* What a read or a write returns when it moved no bytes. */
enum {
    TRANSPORT_BLOCKED = 0,
    TRANSPORT_ENDED = -1,
};

struct transport {
    const struct transport_ops *ops;
    SSL *tls; /* NULL for a plain one */
    int socket;
    bool in_handshake;
    /* The next read is due once the socket is writable, whether or not more arrives. */
    bool read_when_writable;
};

struct transport_ops {
    ssize_t (*read)(struct transport *transport, struct iovec *vectors, size_t count);
    ssize_t (*write)(struct transport *transport, struct iovec *vectors, size_t count);
    void (*close)(struct transport *transport);
};

extern const struct transport_ops plain_transport;

/* What has been written and the kernel still holds. 0 if it does not say. */
uint32_t transport_queued_bytes(const struct transport *transport);
