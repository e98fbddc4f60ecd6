/* A connection to a server. Every byte that the client moves passes through this module. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/address.h"
#include "base/error.h"
#include "bench/client/bytes.h"
#include "bench/client/tls.h"

struct channel {
    int socket;
    SSL *session; /* NULL: no TLS */
    struct bytes in, out;
};

enum channel_status {
    CHANNEL_MOVED,
    CHANNEL_WAITING, /* the socket is not ready or, if it blocks, the time-out has passed */
    CHANNEL_BROKEN,  /* the error says why */
};

/* The channel blocks, for at most `timeout_ns` a call. The caller owes channel_close, after a
 * failure too. */
bool channel_open(struct channel *channel, const struct address *address, uint64_t timeout_ns,
                  struct error *error);
/* Turns TLS on, for a channel that is just open. */
bool channel_secure(struct channel *channel, const struct trust *trust,
                    const struct address *address, struct error *error);
void channel_stop_blocking(struct channel *channel);
void channel_close(struct channel *channel);

/* CHANNEL_MOVED means that all of `out` has gone. */
enum channel_status channel_send(struct channel *channel, struct error *error);
/* Adds one read's worth to `in`. Under TLS it may add some, and then be CHANNEL_WAITING. */
enum channel_status channel_receive(struct channel *channel, struct error *error);
