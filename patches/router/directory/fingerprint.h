/* A hash of a value, which tells a current copy from an outdated one. It has a file of its own so
 * that a test can link another in its place. */
#pragma once

#include <openssl/evp.h>
#include <stdint.h>

#include "memcached/memory/value.h"
#include "memcached/store/hasher.h"

/* OpenSSL's working state, for one thread. */
struct macs {
    EVP_MAC_CTX *siphash;
    EVP_MAC_CTX *poly1305;
};

static inline EVP_MAC_CTX *mac_open(const char *name)
{
    EVP_MAC *algorithm = EVP_MAC_fetch(NULL, name, NULL);
    EVP_MAC_CTX *mac = algorithm != NULL ? EVP_MAC_CTX_new(algorithm) : NULL;
    EVP_MAC_free(algorithm);
    return mac;
}

/* False if OpenSSL lacks memory or the algorithms. The caller owes macs_close either way. */
static inline bool macs_open(struct macs *macs)
{
    *macs = (struct macs){mac_open("SIPHASH"), mac_open("POLY1305")};
    return macs->siphash != NULL && macs->poly1305 != NULL;
}

static inline void macs_close(struct macs *macs)
{
    EVP_MAC_CTX_free(macs->siphash);
    EVP_MAC_CTX_free(macs->poly1305);
}

/* No client knows the hasher's secret. So whatever two values of one length it chooses, they have
 * the same fingerprint with a chance of about 2^-64. */
uint64_t fingerprint_of(const struct macs *macs, const struct hasher *hasher, struct value value);
