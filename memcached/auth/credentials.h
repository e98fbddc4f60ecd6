/* The server's secrets: password files and TLS certificates. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>

#include "base/error.h"
#include "memcached/auth/passwords.h"
#include "memcached/net/tls.h"
#include "memcached/options/settings.h"

/* Each is NULL where the settings do not call for it. */
struct credentials {
    struct passwords *passwords;      /* -Y */
    struct passwords *sasl_passwords; /* MEMCACHED_SASL_PWDB, under -S */
    SSL_CTX *tls;
    struct tls_stamps tls_stamps; /* taken just before `tls` was read */
};

/* On failure `*credentials` is left empty. */
bool credentials_read(struct credentials *credentials, const struct settings *settings,
                      bool with_tls, struct error *error);
/* Fills in only the last two members. */
bool credentials_read_tls(struct credentials *credentials, const struct tls_settings *settings,
                          struct error *error);
void credentials_free(struct credentials *credentials);
