/*
 * What a client's certificate proves, and until when.
 *
 * A resumed session has the client's certificate but not its chain. So what depends on the chain is
 * worked out in the full handshake, and is kept in the session and in its encrypted tickets.
 */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>

/* Makes the context's sessions keep that record, and end when any certificate of the chain does. */
void tls_identity_enable(SSL_CTX *context);
bool tls_identity_has_expired(const SSL *tls);
/* Whether the client has shown a good certificate with this common name or DNS name, which its
 * authorities may vouch for. A name with a leading dot stands for all names in that domain. */
bool tls_identity_matches(const SSL *tls, const char *name);
