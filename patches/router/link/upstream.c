#include "patches/router/link/upstream.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The same for the same certificates in any order. */
static bool fingerprint_ca(struct upstream *upstream)
{
    STACK_OF(X509) *certificates = X509_STORE_get1_all_certs(SSL_CTX_get_cert_store(upstream->tls));
    bool ok = certificates != NULL;
    for (int i = 0; ok && i < sk_X509_num(certificates); i++) {
        uint64_t digest[EVP_MAX_MD_SIZE / sizeof(uint64_t)] = {0};
        ok = X509_digest(sk_X509_value(certificates, i), EVP_sha256(), (unsigned char *)digest,
                         NULL);
        upstream->ca_fingerprint += digest[0];
    }
    sk_X509_pop_free(certificates, X509_free);
    return ok;
}

static bool prepare_tls(struct upstream *upstream, const char *ca, struct error *error)
{
    upstream->tls = SSL_CTX_new(TLS_client_method());
    if (upstream->tls == NULL)
        return error_set(error, "out of memory");
    SSL_CTX_set_min_proto_version(upstream->tls, TLS1_2_VERSION);
    SSL_CTX_set_verify(upstream->tls, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_options(upstream->tls, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(upstream->tls,
                     SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    const int loaded = ca != NULL ? SSL_CTX_load_verify_file(upstream->tls, ca)
                                  : SSL_CTX_set_default_verify_paths(upstream->tls);
    const bool is_ready = loaded == 1 && fingerprint_ca(upstream);
    ERR_clear_error();
    return is_ready || error_set(error, "ca: cannot read a PEM certificate from %s",
                                 ca != NULL ? ca : "the system's store");
}

static bool read_login(struct upstream *upstream, const char *path, struct error *error)
{
    return login_file_read(path, upstream->logins, &upstream->login_count, error) ||
           error_prefix(error, "credentials");
}

static bool read_files(struct upstream *upstream, const struct replica *replica,
                       struct error *error)
{
    return (!replica->tls || prepare_tls(upstream, replica->ca, error)) &&
           (replica->credentials == NULL || read_login(upstream, replica->credentials, error));
}

bool upstream_check_files(const struct replica *replica, struct error *error)
{
    struct upstream upstream = {0};
    const bool ok = read_files(&upstream, replica, error);
    upstream_close(&upstream);
    return ok;
}

bool upstream_open(struct upstream *upstream, const struct replica *replica, uint64_t timeout_ns,
                   struct error *error)
{
    *upstream = (struct upstream){
        .address = replica->address,
        .loss = replica->loss,
        .delay_ns = replica->delay_ns,
        .timeout_ns = timeout_ns,
    };
    snprintf(upstream->name, sizeof upstream->name, "%s", replica->name);
    upstream->host = host_open(&replica->address, error);
    return upstream->host != NULL && read_files(upstream, replica, error);
}

struct span upstream_login(const struct upstream *upstream, unsigned round)
{
    const char *login =
        upstream->logins[upstream->login_count > 0 ? round % upstream->login_count : 0];
    return (struct span){login, (uint32_t)strlen(login)};
}

void upstream_close(struct upstream *upstream)
{
    host_close(upstream->host);
    SSL_CTX_free(upstream->tls);
    health_release(upstream->health);
}

static bool has_same_tls(const struct upstream *one, const struct upstream *other)
{
    if (one->tls == NULL || other->tls == NULL)
        return one->tls == other->tls;
    return one->ca_fingerprint == other->ca_fingerprint;
}

bool upstream_is_same(const struct upstream *one, const struct upstream *other)
{
    return address_is_same(&one->address, &other->address) &&
           strcasecmp(one->name, other->name) == 0 && has_same_tls(one, other) &&
           memcmp(one->logins, other->logins, sizeof one->logins) == 0;
}
