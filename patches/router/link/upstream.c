#include "patches/router/link/upstream.h"

#include <netdb.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/un.h>

#include "base/text_file.h"
#include "base/units.h"
#include "memcached/auth/login_line.h"

static bool resolve_path(struct remote *remote, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const size_t length = strlen(remote->address.name);
    if (length >= sizeof address.sun_path)
        return error_set(error, "a socket's path may have %zu bytes", sizeof address.sun_path - 1);
    memcpy(address.sun_path, remote->address.name, length);
    memcpy(&remote->endpoints[0].address, &address, sizeof address);
    remote->endpoints[remote->endpoint_count++].length = sizeof address;
    return true;
}

static bool resolve_host(struct remote *remote, struct error *error)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", remote->address.port);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found;
    const int failure = getaddrinfo(remote->address.name, port, &hints, &found);
    if (failure != 0)
        return error_set(error, "cannot look up %s: %s", remote->address.name,
                         gai_strerror(failure));
    for (const struct addrinfo *at = found; at != NULL && remote->endpoint_count < ENDPOINTS_MAX;
         at = at->ai_next) {
        struct endpoint *endpoint = &remote->endpoints[remote->endpoint_count++];
        memcpy(&endpoint->address, at->ai_addr, at->ai_addrlen);
        endpoint->length = at->ai_addrlen;
    }
    freeaddrinfo(found);
    return true;
}

/* The same for the same certificates in any order. */
static bool fingerprint_authorities(struct remote *remote)
{
    STACK_OF(X509) *certificates = X509_STORE_get1_all_certs(SSL_CTX_get_cert_store(remote->tls));
    bool is_whole = certificates != NULL;
    for (int i = 0; is_whole && i < sk_X509_num(certificates); i++) {
        uint64_t digest[EVP_MAX_MD_SIZE / sizeof(uint64_t)] = {0};
        is_whole = X509_digest(sk_X509_value(certificates, i), EVP_sha256(),
                               (unsigned char *)digest, NULL);
        remote->authorities += digest[0];
    }
    sk_X509_pop_free(certificates, X509_free);
    return is_whole;
}

static bool prepare_tls(struct remote *remote, const char *ca, struct error *error)
{
    remote->tls = SSL_CTX_new(TLS_client_method());
    if (remote->tls == NULL)
        return error_set(error, "out of memory");
    SSL_CTX_set_min_proto_version(remote->tls, TLS1_2_VERSION);
    SSL_CTX_set_verify(remote->tls, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_options(remote->tls, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(remote->tls,
                     SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    const int loaded = ca != NULL ? SSL_CTX_load_verify_file(remote->tls, ca)
                                  : SSL_CTX_set_default_verify_paths(remote->tls);
    const bool is_ready = loaded == 1 && fingerprint_authorities(remote);
    ERR_clear_error();
    return is_ready || error_set(error, "ca: cannot read a PEM certificate from %s",
                                 ca != NULL ? ca : "the system's store");
}

static bool add_login(struct remote *remote, struct login login, struct error *error)
{
    const int length = snprintf(remote->logins[remote->login_count++], LOGIN_BYTES_MAX, "%.*s %.*s",
                                (int)login.user.length, login.user.bytes,
                                (int)login.password.length, login.password.bytes);
    return length < LOGIN_BYTES_MAX ||
           error_set(error, "the login is longer than the limit of %d bytes", LOGIN_BYTES_MAX - 1);
}

/* Quotes may be the password's own, so they stay. So may a tab or an unusual space, so a line with
 * those is tried both with and without them. */
static bool take_login(struct remote *remote, const char *source, struct error *error)
{
    struct login_line line;
    if (remote->login_count > 0)
        return error_set(error, "the file must be one line, user:password");
    if (!login_line_parse(source, LOGIN_TEXT, &line, error))
        return false;
    if (login_fits_text(line.written))
        return add_login(remote, line.written, error) && add_login(remote, line.trimmed, error);
    const struct span user = line.trimmed.user;
    if (user.length == 0 || memchr(user.bytes, ' ', user.length) != NULL)
        return error_set(error, "the user must be one word");
    return add_login(remote, line.trimmed, error);
}

static bool find_login(struct remote *remote, char *text, const char *path, struct error *error)
{
    for (unsigned number = 1; text != NULL; number++) {
        const char *source = strsep(&text, "\n");
        if (!login_line_is_blank(source, LOGIN_TEXT) && !take_login(remote, source, error))
            return error_prefix(error, "%s:%u", path, number);
    }
    return remote->login_count > 0 || error_set(error, "%s must be one line, user:password", path);
}

static bool read_login(struct remote *remote, const char *path, struct error *error)
{
    char *text = text_file_read(path, 64 * KIB, error);
    const bool is_sound = text != NULL && find_login(remote, text, path, error);
    free(text);
    return is_sound || error_prefix(error, "credentials");
}

static bool read_files(struct remote *remote, const struct replica *replica, struct error *error)
{
    return (!replica->tls || prepare_tls(remote, replica->ca, error)) &&
           (replica->credentials == NULL || read_login(remote, replica->credentials, error));
}

bool remote_check_files(const struct replica *replica, struct error *error)
{
    struct remote trial = {0};
    const bool is_sound = read_files(&trial, replica, error);
    remote_close(&trial);
    return is_sound;
}

bool remote_open(struct remote *remote, const struct replica *replica, uint64_t timeout_ns,
                 struct error *error)
{
    *remote = (struct remote){
        .address = replica->address,
        .loss = replica->loss,
        .delay_ns = replica->delay_ns,
        .timeout_ns = timeout_ns,
    };
    snprintf(remote->name, sizeof remote->name, "%s", replica->name);
    return (replica->address.is_path ? resolve_path : resolve_host)(remote, error) &&
           read_files(remote, replica, error);
}

struct span remote_login(const struct remote *remote, unsigned round)
{
    const char *login = remote->logins[remote->login_count > 0 ? round % remote->login_count : 0];
    return (struct span){login, (uint32_t)strlen(login)};
}

void remote_close(struct remote *remote)
{
    SSL_CTX_free(remote->tls);
    health_release(remote->health);
}

static bool is_checked_alike(const struct remote *one, const struct remote *other)
{
    if (one->tls == NULL || other->tls == NULL)
        return one->tls == other->tls;
    return one->authorities == other->authorities &&
           strcasecmp(one->address.name, other->address.name) == 0;
}

bool remote_is_same(const struct remote *one, const struct remote *other)
{
    for (unsigned i = 0; i < one->endpoint_count; i++)
        if (memcmp(&one->endpoints[i].address, &other->endpoints[i].address,
                   one->endpoints[i].length) != 0)
            return false;
    return strcasecmp(one->name, other->name) == 0 && is_checked_alike(one, other) &&
           memcmp(one->logins, other->logins, sizeof one->logins) == 0;
}
