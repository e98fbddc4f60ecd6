#include "memcached/net/tls_common.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>

/* A certificate may name an IP address, but the server name sent in the handshake (SNI) may not. */
bool tls_expect_host(SSL *tls, const char *host)
{
    return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), host) == 1 ||
           (SSL_set1_host(tls, host) == 1 && SSL_set_tlsext_host_name(tls, host) == 1);
}

const char *tls_pop_error(const char *fallback)
{
    const unsigned long code = ERR_get_error();
    ERR_clear_error();
    if (ERR_SYSTEM_ERROR(code))
        return strerror(ERR_GET_REASON(code));
    const char *reason = ERR_reason_error_string(code);
    return reason != NULL ? reason : fallback;
}
