/* The server's certificate and its demands on clients. OpenSSL starts with the first of these. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>

#include "base/error.h"
#include "memcached/net/transport.h"
#include "memcached/options/settings.h"

/* Reads the files. NULL on failure. */
SSL_CTX *tls_load(const struct tls_settings *settings, struct error *error);
/* The connections that use it live on. Takes NULL too. */
void tls_unload(SSL_CTX *context);

/* Turns a plain transport into one that has yet to shake hands. False if out of memory. */
bool tls_wrap(SSL_CTX *context, bool needs_certificate, struct transport *transport);

enum handshake {
    HANDSHAKE_UNFINISHED,
    HANDSHAKE_FAILED,
    HANDSHAKE_NEW_SESSION,
    HANDSHAKE_RESUMED,
};

/* Goes as far as it can without blocking. */
enum handshake tls_handshake(struct transport *transport);
/* Whether a part of a record has come. False for a plain transport. */
bool tls_is_mid_record(const struct transport *transport);
/* Whether the client has shown a good certificate with this common name or DNS name. */
bool tls_client_is(const struct transport *transport, const char *name);

/* The first cause that OpenSSL has noted on this thread. It forgets them all. */
const char *tls_error_reason(void);
