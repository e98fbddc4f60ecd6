#include "memcached/net/tls_common.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>
#include <time.h>

/* A subtree is a domain and the names below it, or with a leading dot only those below it. */
static bool is_in_subtree(const char *name, const ASN1_IA5STRING *subtree)
{
    const char *domain = (const char *)ASN1_STRING_get0_data(subtree);
    const size_t length = (size_t)ASN1_STRING_length(subtree);
    if (length == 0)
        return true;
    if (strlen(name) < length)
        return false;
    const char *tail = name + strlen(name) - length;
    return strncasecmp(tail, domain, length) == 0 &&
           (tail == name || domain[0] == '.' || tail[-1] == '.');
}

/* Returns `if_none` if no subtree is of DNS names. */
static bool is_in_any(const char *name, const STACK_OF(GENERAL_SUBTREE) * subtrees, bool if_none)
{
    bool has_dns = false;
    for (int i = 0; i < sk_GENERAL_SUBTREE_num(subtrees); i++) {
        const GENERAL_NAME *base = sk_GENERAL_SUBTREE_value(subtrees, i)->base;
        if (base->type != GEN_DNS)
            continue;
        if (is_in_subtree(name, base->d.dNSName))
            return true;
        has_dns = true;
    }
    return !has_dns && if_none;
}

static bool authority_permits(const X509 *authority, const char *name)
{
    int found; /* -1 if there is no such extension, as opposed to one that cannot be read */
    NAME_CONSTRAINTS *constraints = X509_get_ext_d2i(authority, NID_name_constraints, &found, NULL);
    if (constraints == NULL)
        return found == -1;
    const bool permits = is_in_any(name, constraints->permittedSubtrees, true) &&
                         !is_in_any(name, constraints->excludedSubtrees, false);
    NAME_CONSTRAINTS_free(constraints);
    return permits;
}

bool tls_chain_permits(const STACK_OF(X509) * chain, const char *name)
{
    for (int i = 1; i < sk_X509_num(chain); i++) {
        if (!authority_permits(sk_X509_value(chain, i), name))
            return false;
    }
    return true;
}

int64_t tls_certificate_expiry(const X509 *certificate)
{
    struct tm date;
    return ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &date) == 1 ? timegm(&date) : 0;
}

int64_t tls_chain_expiry(const STACK_OF(X509) * chain)
{
    int64_t first = INT64_MAX;
    for (int i = 0; i < sk_X509_num(chain); i++) {
        const int64_t expires = tls_certificate_expiry(sk_X509_value(chain, i));
        first = expires < first ? expires : first;
    }
    return first;
}

/* OpenSSL lets a wildcard, or a common name with no dot, match a host outside the constraints. */
static int verify_host(int is_good, X509_STORE_CTX *store)
{
    if (!is_good || X509_STORE_CTX_get_error_depth(store) > 0)
        return is_good;
    const char *host = X509_VERIFY_PARAM_get0_host(X509_STORE_CTX_get0_param(store), 0);
    if (host == NULL || tls_chain_permits(X509_STORE_CTX_get0_chain(store), host))
        return 1;
    X509_STORE_CTX_set_error(store, X509_V_ERR_PERMITTED_VIOLATION);
    return 0;
}

/* A certificate may name an IP address, but the server name sent in the handshake (SNI) may not. */
bool tls_expect_host(SSL *tls, const char *host)
{
    SSL_set_verify(tls, SSL_get_verify_mode(tls), verify_host);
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
