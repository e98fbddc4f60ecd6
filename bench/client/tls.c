#include "bench/client/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "bench/allocate.h"
#include "memcached/net/tls_common.h"

struct tls_client {
    const struct tls_client_options *options;
    SSL_CTX *context;
};

const char *tls_client_failure(void)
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
                     path ? path : "the system's store", tls_client_failure());
}

static bool load_identity(SSL_CTX *context, const struct tls_client_options *options,
                          struct error *error)
{
    if (!options->certificate)
        return true;
    if (!SSL_CTX_use_certificate_chain_file(context, options->certificate))
        return error_set(error, "cannot read a certificate from %s: %s", options->certificate,
                         tls_client_failure());
    const char *key = options->key ? options->key : options->certificate;
    return SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) ||
           error_set(error, "cannot read that certificate's key from %s: %s", key,
                     tls_client_failure());
}

bool tls_client_check(const struct tls_client_options *options, bool is_used, const char *switch_on,
                      struct error *error)
{
    if (!is_used && (options->authorities || options->certificate || options->key ||
                     options->server_name || options->skips_verify))
        return error_set(error, "--cacert, --cert, --key, --sni and --tls-skip-verify need %s",
                         switch_on);
    if (options->key && !options->certificate)
        return error_set(error, "--key needs --cert, the certificate that it belongs to");
    if (options->authorities && options->skips_verify)
        return error_set(error, "give either --cacert or --tls-skip-verify, not both");
    return true;
}

struct tls_client *tls_client_create(const struct tls_client_options *options, struct error *error)
{
    /* OpenSSL writes without MSG_NOSIGNAL. */
    signal(SIGPIPE, SIG_IGN);
    SSL_CTX *context = allocated(SSL_CTX_new(TLS_client_method()));
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF | options->refused_versions);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_verify(context, options->skips_verify ? SSL_VERIFY_NONE : SSL_VERIFY_PEER, NULL);

    struct tls_client *tls_client = allocate(1, sizeof *tls_client);
    *tls_client = (struct tls_client){options, context};
    if ((options->skips_verify || load_authorities(context, options->authorities, error)) &&
        load_identity(context, options, error))
        return tls_client;
    tls_client_destroy(tls_client);
    return NULL;
}

void tls_client_destroy(struct tls_client *tls_client)
{
    if (tls_client)
        SSL_CTX_free(tls_client->context);
    free(tls_client);
}

static void explain_handshake(const struct tls_client *tls_client, const SSL *session,
                              struct error *error)
{
    long verdict = SSL_get_verify_result(session);
    if (!tls_client->options->skips_verify && verdict != X509_V_OK)
        error_set(error, "its certificate is not trusted: %s; see --cacert and --sni",
                  X509_verify_cert_error_string(verdict));
    else
        error_set(error, "the TLS handshake failed: %s; does it speak TLS there?",
                  errno == EAGAIN ? "no reply in time" : tls_client_failure());
}

SSL *tls_client_connect(const struct tls_client *tls_client, int socket, const char *host,
                        struct error *error)
{
    const char *name = tls_client->options->server_name ? tls_client->options->server_name : host;
    SSL *session = allocated(SSL_new(tls_client->context));
    errno = 0;
    if (tls_expect_host(session, name) && SSL_set_fd(session, socket) && SSL_connect(session) == 1)
        return session;
    explain_handshake(tls_client, session, error);
    SSL_free(session);
    return NULL;
}
