#include "memcached/net/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/random.h"
#include "memcached/net/tls_common.h"
#include "memcached/net/tls_identity.h"

const char *tls_error_reason(void)
{
    return tls_pop_error("the connection ended");
}

static bool bad_option(struct error *error, const char *option, const char *value,
                       const char *wanted)
{
    return error_set(error, "cannot use %s=%s: %s; it must be %s", option, value,
                     tls_error_reason(), wanted);
}

static bool load_identity(SSL_CTX *context, const struct tls_settings *settings,
                          struct error *error)
{
    /* With a passphrase at hand, OpenSSL does not stop to ask the terminal for one. */
    static char no_passphrase[] = "";
    SSL_CTX_set_default_passwd_cb_userdata(context, no_passphrase);
    if (SSL_CTX_use_certificate_chain_file(context, settings->chain_cert) != 1)
        return bad_option(error, "ssl_chain_cert", settings->chain_cert,
                          "a readable file of PEM certificates");

    const char *key = settings->key != NULL ? settings->key : settings->chain_cert;
    const int format = settings->key_format == TLS_KEY_DER ? SSL_FILETYPE_ASN1 : SSL_FILETYPE_PEM;
    const bool loaded = SSL_CTX_use_PrivateKey_file(context, key, format) == 1;
    if (!loaded && ERR_GET_REASON(ERR_peek_error()) != X509_R_KEY_VALUES_MISMATCH)
        return bad_option(error, "ssl_key", key,
                          "a readable private key with no passphrase, in ssl_keyformat");
    if (loaded && SSL_CTX_check_private_key(context) == 1)
        return true;
    ERR_clear_error();
    return error_set(error, "the key in %s does not match the certificate in %s", key,
                     settings->chain_cert);
}

static bool load_authorities(SSL_CTX *context, const struct tls_settings *settings,
                             struct error *error)
{
    if (settings->ca_cert == NULL)
        return true;
    if (SSL_CTX_load_verify_file(context, settings->ca_cert) != 1)
        return bad_option(error, "ssl_ca_cert", settings->ca_cert,
                          "a readable file of PEM certificates");
    SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(settings->ca_cert));
    return true;
}

static bool set_options(SSL_CTX *context, const struct tls_settings *settings, struct error *error)
{
    SSL_CTX_set_min_proto_version(
        context, settings->min_version == TLS_VERSION_1_3 ? TLS1_3_VERSION : TLS1_2_VERSION);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_CIPHER_SERVER_PREFERENCE);
    /* Commands carry their own framing, so a close without close_notify cannot hide a truncation.
     * Treating it as an error would lose the replies that the client is still owed. */
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    /* A blocked write is retried from a different buffer, and an idle connection keeps no
     * buffers. */
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_read_ahead(context, 1);
    tls_identity_enable(context);
    if (!settings->session_cache) {
        SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
        SSL_CTX_set_num_tickets(context, 0);
    }
    return settings->ciphers == NULL || SSL_CTX_set_cipher_list(context, settings->ciphers) == 1 ||
           bad_option(error, "ssl_ciphers", settings->ciphers,
                      "a list that `openssl ciphers` takes");
}

SSL_CTX *tls_load(const struct tls_settings *settings, struct error *error)
{
    ERR_clear_error();
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    if (context == NULL) {
        error_set(error, "cannot start OpenSSL: %s", tls_error_reason());
        return NULL;
    }
    if (set_options(context, settings, error) && load_identity(context, settings, error) &&
        load_authorities(context, settings, error))
        return context;
    SSL_CTX_free(context);
    return NULL;
}

void tls_unload(SSL_CTX *context)
{
    SSL_CTX_free(context);
}

int64_t tls_expiry(SSL_CTX *context)
{
    STACK_OF(X509) *chain = NULL;
    SSL_CTX_get0_chain_certs(context, &chain);
    const int64_t own = tls_certificate_expiry(SSL_CTX_get0_certificate(context));
    const int64_t others = tls_chain_expiry(chain);
    return own < others ? own : others;
}

static uint64_t stamp_of(const char *path)
{
    struct stat status;
    if (path == NULL || stat(path, &status) != 0)
        return path != NULL && errno != EACCES;
    const uint64_t changed_ns =
        (uint64_t)status.st_ctim.tv_sec * NS_PER_SECOND + (uint64_t)status.st_ctim.tv_nsec;
    return random_mix(random_mix(changed_ns) + status.st_ino) + (uint64_t)status.st_size;
}

struct tls_stamps tls_stamp_files(const struct tls_settings *settings)
{
    return (struct tls_stamps){
        {stamp_of(settings->chain_cert), stamp_of(settings->key), stamp_of(settings->ca_cert)}};
}

bool tls_files_have_changed(const struct tls_settings *settings, const struct tls_stamps *earlier)
{
    const struct tls_stamps now = tls_stamp_files(settings);
    for (size_t i = 0; i < sizeof now.files / sizeof *now.files; i++)
        if (now.files[i] != 0 && now.files[i] != earlier->files[i])
            return true;
    return false;
}
