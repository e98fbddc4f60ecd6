#include "memcached/net/tls_identity.h"

#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stddef.h>
#include <string.h>

#include "base/clock.h"
#include "memcached/net/tls_common.h"

enum {
    NAMES_MAX_BYTES = 4096
};

/* A session's application data, cut off after the last name. */
struct identity {
    int64_t expires;             /* the Unix time at which the first of the chain expires */
    char names[NAMES_MAX_BYTES]; /* the permitted common names, each with its zero byte */
};

/* The bytes of its `struct identity`, or NULL if the client showed no certificate. */
static const char *identity_of(SSL_SESSION *session, size_t *name_bytes)
{
    void *data = NULL;
    size_t length = 0;
    SSL_SESSION_get0_ticket_appdata(session, &data, &length);
    *name_bytes = data != NULL ? length - offsetof(struct identity, names) : 0;
    return data;
}

/* ---- Expiry ---- */

static int64_t expiry_of(SSL_SESSION *session)
{
    size_t name_bytes;
    const void *identity = identity_of(session, &name_bytes);
    int64_t expires = INT64_MAX;
    if (identity != NULL)
        memcpy(&expires, identity, sizeof expires);
    return expires;
}

/* Also called for each new ticket, which under TLS 1.3 starts the session's time afresh. */
static int limit_lifetime(SSL *tls, void *unused)
{
    (void)unused;
    SSL_SESSION *session = SSL_get_session(tls);
    /* A session is still good in the last second of its time-out, and a certificate is not. */
    const int64_t left = expiry_of(session) - 1 - SSL_SESSION_get_time(session);
    if (left < SSL_SESSION_get_timeout(session))
        SSL_SESSION_set_timeout(session, left > 0 ? left : 0);
    return 1;
}

/* Ignoring a ticket leads to a full handshake, in which the client may show a newer certificate. */
static SSL_TICKET_RETURN check_ticket(SSL *tls, SSL_SESSION *session, const unsigned char *key_name,
                                      size_t key_name_length, SSL_TICKET_STATUS status,
                                      void *unused)
{
    (void)tls, (void)key_name, (void)key_name_length, (void)unused;
    if ((status != SSL_TICKET_SUCCESS && status != SSL_TICKET_SUCCESS_RENEW) ||
        clock_unix_seconds() >= expiry_of(session))
        return SSL_TICKET_RETURN_IGNORE_RENEW;
    return status == SSL_TICKET_SUCCESS ? SSL_TICKET_RETURN_USE : SSL_TICKET_RETURN_USE_RENEW;
}

bool tls_identity_has_expired(const SSL *tls)
{
    return clock_unix_seconds() >= expiry_of(SSL_get_session(tls));
}

/* ---- Names ----
 *
 * OpenSSL checks DNS names against the constraints. It checks a common name only if there is no DNS
 * name, and it looks like one. A common name outside the constraints does not spoil the
 * certificate, since it is often just a description, but it identifies no tenant.
 */

/* Returns how many bytes of `names` it filled. */
static size_t list_common_names(const STACK_OF(X509) * chain, char names[NAMES_MAX_BYTES])
{
    const X509_NAME *subject = X509_get_subject_name(sk_X509_value(chain, 0));
    size_t filled = 0;
    for (int i = -1; (i = X509_NAME_get_index_by_NID(subject, NID_commonName, i)) >= 0;) {
        unsigned char *text = NULL;
        const int length =
            ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, i)));
        const char *name = (const char *)text;
        if (length > 0 && strlen(name) == (size_t)length &&
            (size_t)length < NAMES_MAX_BYTES - filled && tls_chain_permits(chain, name)) {
            memcpy(names + filled, name, (size_t)length + 1);
            filled += (size_t)length + 1;
        }
        OPENSSL_free(text);
    }
    return filled;
}

static bool name_matches(const char *name, const char *wanted)
{
    if (wanted[0] == '.' && wanted[1] != '\0' && strlen(name) > strlen(wanted))
        name += strlen(name) - strlen(wanted);
    return strcasecmp(name, wanted) == 0;
}

bool tls_identity_matches(const SSL *tls, const char *name)
{
    X509 *certificate = SSL_get0_peer_certificate(tls);
    size_t name_bytes;
    const char *identity = identity_of(SSL_get_session(tls), &name_bytes);
    if (certificate == NULL || identity == NULL || SSL_get_verify_result(tls) != X509_V_OK)
        return false;
    const char *names = identity + offsetof(struct identity, names);
    for (size_t place = 0; place < name_bytes; place += strlen(names + place) + 1) {
        if (name_matches(names + place, name))
            return true;
    }
    const unsigned rules = X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_WILDCARDS;
    return X509_check_host(certificate, name, 0, rules, NULL) == 1;
}

/* ---- The full handshake ---- */

static int verify_and_record(X509_STORE_CTX *store, void *unused)
{
    (void)unused;
    if (X509_verify_cert(store) != 1)
        return 0;
    SSL *tls = X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx());
    const STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(store);
    struct identity identity = {.expires = tls_chain_expiry(chain)};
    const size_t length =
        offsetof(struct identity, names) + list_common_names(chain, identity.names);
    if (SSL_SESSION_set1_ticket_appdata(SSL_get_session(tls), &identity, length) == 1)
        return limit_lifetime(tls, NULL);
    X509_STORE_CTX_set_error(store, X509_V_ERR_OUT_OF_MEM);
    return 0;
}

void tls_identity_enable(SSL_CTX *context)
{
    SSL_CTX_set_cert_verify_callback(context, verify_and_record, NULL);
    SSL_CTX_set_session_ticket_cb(context, limit_lifetime, check_ticket, NULL);
}
