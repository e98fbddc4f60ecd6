/* OpenSSL helpers that the server, the router's links and the load generator all use. */
#pragma once

#include <openssl/ssl.h>
#include <stdbool.h>

/* Whether a result of SSL_get_error only means that the call must be repeated later. */
static inline bool tls_would_block(int ssl_error)
{
    return ssl_error == SSL_ERROR_WANT_READ || ssl_error == SSL_ERROR_WANT_WRITE;
}

/* Whether the name constraints of every authority in a verified chain allow this DNS name. */
bool tls_chain_permits(const STACK_OF(X509) * chain, const char *name);

/* Unix times: 0 for a date that cannot be read, and for a chain the earliest, or INT64_MAX. */
int64_t tls_certificate_expiry(const X509 *certificate);
int64_t tls_chain_expiry(const STACK_OF(X509) * chain);

/* Makes a client accept only a certificate for `host`, which is a DNS name or an IP address. */
bool tls_expect_host(SSL *tls, const char *host);

/* Describes the oldest error in this thread's OpenSSL queue, and empties the queue. Returns
 * `fallback` if there is no error, or OpenSSL has no text for it. */
const char *tls_pop_error(const char *fallback);
