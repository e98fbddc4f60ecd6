/*
 * A fingerprint is SipHash-2-4. A long value is first reduced to 16 bytes by Poly1305, which is
 * five times as fast. That may use one key for all values, since its result is never shown.
 */
#include "patches/router/directory/fingerprint.h"

#include <stdlib.h>

enum {
    LONG_VALUE_BYTES = 512,
    MAC_BYTES = 16,
    SIPHASH_KEY_BYTES = 16,
    POLY1305_KEY_BYTES = 32,
};

/* Neither algorithm allocates, so only a broken library makes them fail. */
static void compute(EVP_MAC_CTX *mac, const unsigned char *key, size_t key_bytes,
                    struct value value, unsigned char result[MAC_BYTES])
{
    bool ok = EVP_MAC_init(mac, key, key_bytes, NULL);
    struct value_reader reader = value_reader_start(value);
    for (struct span run; ok && (run = value_reader_next(&reader)).length > 0;)
        ok = EVP_MAC_update(mac, (const unsigned char *)run.bytes, run.length);
    if (!ok || !EVP_MAC_final(mac, result, &(size_t){0}, MAC_BYTES))
        abort();
}

uint64_t fingerprint_of(const struct macs *macs, const struct hasher *hasher, struct value value)
{
    unsigned char reduced[MAC_BYTES];
    if (value_length(value) >= LONG_VALUE_BYTES) {
        compute(macs->poly1305, hasher->secret + SIPHASH_KEY_BYTES, POLY1305_KEY_BYTES, value,
                reduced);
        value = (struct value){.tail = {(const char *)reduced, sizeof reduced}};
    }
    uint64_t words[MAC_BYTES / sizeof(uint64_t)];
    compute(macs->siphash, hasher->secret, SIPHASH_KEY_BYTES, value, (unsigned char *)words);
    return words[0];
}
