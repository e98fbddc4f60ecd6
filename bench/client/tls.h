/* The client's side of TLS: whom to trust, and who to be. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/* A text that is left out is NULL. */
struct tls_client_options {
    char *authorities; /* left out: the system's */
    char *certificate;
    char *key;         /* left out: in the certificate's file */
    char *server_name; /* left out: the host that is connected to */
    bool skips_verify;
    uint64_t refused_versions; /* SSL_OP_NO_TLSv1_2 and the like */
};

/* Refuses options that contradict each other, or that are given although TLS is not used.
 * `switch_on` says how to ask for TLS. */
bool tls_client_check(const struct tls_client_options *options, bool is_used, const char *switch_on,
                      struct error *error);

struct tls_client;

/* Reads the files; NULL on failure. The options must outlive it. Any thread may use it. */
struct tls_client *tls_client_create(const struct tls_client_options *options, struct error *error);
void tls_client_destroy(struct tls_client *tls_client);

/* Shakes hands on a socket that blocks; NULL on failure. The caller owes SSL_free. */
SSL *tls_client_connect(const struct tls_client *tls_client, int socket, const char *host,
                        struct error *error);
/* Why this thread's last call of OpenSSL failed. */
const char *tls_client_failure(void);
