#include "bench/client/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "bench/allocate.h"
#include "memcached/net/tls_common.h"

struct trust {
    const struct trust_options *options;
    SSL_CTX *context;
};

const char *trust_failure(void)
{
    const int cause = errno;
    if (ERR_peek_error() == 0)
        return cause ? strerror(cause) : "the server closed it";
    return tls_pop_error("an error that OpenSSL does not name");
}

static bool load_authorities(SSL_CTX *context, const char *path, struct error *error)
{
    if (path ? SSL_CTX_load_verify_file(context, path) : SSL_CTX_set_default_verify_paths(context))
        return true;
    return error_set(error, "cannot read the authorities in %s: %s",
                     path ? path : "the system's store", trust_failure());
}

static bool load_identity(SSL_CTX *context, const struct trust_options *options,
                          struct error *error)
{
    if (!options->certificate)
        return true;
    if (!SSL_CTX_use_certificate_chain_file(context, options->certificate))
        return error_set(error, "cannot read a certificate from %s: %s", options->certificate,
                         trust_failure());
    const char *key = options->key ? options->key : options->certificate;
    return SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) ||
           error_set(error, "cannot read that certificate's key from %s: %s", key, trust_failure());
}

struct trust *trust_create(const struct trust_options *options, struct error *error)
{
    /* OpenSSL writes without MSG_NOSIGNAL. */
    signal(SIGPIPE, SIG_IGN);
    SSL_CTX *context = allocated(SSL_CTX_new(TLS_client_method()));
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_verify(context, options->skips_verify ? SSL_VERIFY_NONE : SSL_VERIFY_PEER, NULL);

    struct trust *trust = allocate(1, sizeof *trust);
    *trust = (struct trust){options, context};
    if ((options->skips_verify || load_authorities(context, options->authorities, error)) &&
        load_identity(context, options, error))
        return trust;
    trust_destroy(trust);
    return NULL;
}

void trust_destroy(struct trust *trust)
{
    if (trust)
        SSL_CTX_free(trust->context);
    free(trust);
}

static void explain_handshake(const struct trust *trust, const SSL *session, struct error *error)
{
    long verdict = SSL_get_verify_result(session);
    if (!trust->options->skips_verify && verdict != X509_V_OK)
        error_set(error, "its certificate is not trusted: %s; see --cacert and --sni",
                  X509_verify_cert_error_string(verdict));
    else
        error_set(error, "the TLS handshake failed: %s; does it speak TLS there?",
                  errno == EAGAIN ? "no reply in time" : trust_failure());
}

SSL *trust_connect(const struct trust *trust, int socket, const char *host, struct error *error)
{
    const char *name = trust->options->server_name ? trust->options->server_name : host;
    SSL *session = allocated(SSL_new(trust->context));
    errno = 0;
    if (tls_expect_host(session, name) && SSL_set_fd(session, socket) && SSL_connect(session) == 1)
        return session;
    explain_handshake(trust, session, error);
    SSL_free(session);
    return NULL;
}
