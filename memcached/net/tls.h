/* The server's side of TLS. OpenSSL is not initialized until tls_load is called. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>

#include "base/error.h"
#include "memcached/net/transport.h"
#include "memcached/options/settings.h"

/* Reads the certificates and the key. NULL on failure. */
SSL_CTX *tls_load(const struct tls_settings *settings, struct error *error);

/* Identifies the present versions of the files that tls_load reads; 0 for one that is hidden. */
struct tls_stamps {
    uint64_t files[3];
};

struct tls_stamps tls_stamp_files(const struct tls_settings *settings);
/* A file that has since become hidden, as by giving up root, counts as unchanged. */
bool tls_files_have_changed(const struct tls_settings *settings, const struct tls_stamps *earlier);

/* Connections that use the context keep working. Takes NULL too. */
void tls_unload(SSL_CTX *context);
/* The Unix time at which the first of its certificate and that one's chain expires. */
int64_t tls_expiry(SSL_CTX *context);

/* Turns a plain transport into a TLS one, before its handshake. False if out of memory. */
bool tls_wrap(SSL_CTX *context, enum tls_verify verify, bool needs_certificate,
              struct transport *transport);

enum handshake {
    HANDSHAKE_UNFINISHED,
    HANDSHAKE_FAILED,
    HANDSHAKE_NEW_SESSION,
    HANDSHAKE_RESUMED,
};

/* Goes as far as it can without blocking. */
enum handshake tls_handshake(struct transport *transport);
/* Whether part of a TLS record has arrived. False for a plain transport. */
bool tls_is_mid_record(const struct transport *transport);

/* Describes the oldest error in this thread's OpenSSL queue, and empties the queue. */
const char *tls_error_reason(void);
