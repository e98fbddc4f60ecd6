/* Non-blocking reads and writes on a connection, plain or through TLS. */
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
    /* TLS has buffered input, or must write before it can read. So wait for the socket to be
     * writable, not readable, before the next read. */
    bool read_when_writable;
};

struct transport_ops {
    ssize_t (*read)(struct transport *transport, struct iovec *vectors, size_t count);
    ssize_t (*write)(struct transport *transport, struct iovec *vectors, size_t count);
    void (*close)(struct transport *transport);
};

extern const struct transport_ops plain_transport;

/* The bytes in the kernel's send queue, or 0 if that is unknown. */
uint32_t transport_queued_bytes(const struct transport *transport);
