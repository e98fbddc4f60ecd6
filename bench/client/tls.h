/* The client's side of TLS: whom to trust, and who to be. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>

#include "base/error.h"

/* A text that is left out is NULL. */
struct trust_options {
    char *authorities; /* left out: the system's */
    char *certificate;
    char *key;         /* left out: in the certificate's file */
    char *server_name; /* left out: the host that is connected to */
    bool skips_verify;
};

struct trust;

/* Reads the files; NULL on failure. The options must outlive it. Any thread may use it. */
struct trust *trust_create(const struct trust_options *options, struct error *error);
void trust_destroy(struct trust *trust);

/* Shakes hands on a socket that blocks; NULL on failure. The caller owes SSL_free. */
SSL *trust_connect(const struct trust *trust, int socket, const char *host, struct error *error);
/* Why this thread's last call of OpenSSL failed. */
const char *trust_failure(void);
