#include "memcached/record/siphash.h"

#include <endian.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "tests/unit/checks.h"

static void it_agrees_with_openssl_at_every_length(void **state)
{
    (void)state;
    unsigned char bytes[8 + 250];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (unsigned char)i;
    const struct siphash_secret secret = {{0x0706050403020100, 0x0f0e0d0c0b0a0908}};
    size_t size = sizeof(uint64_t);
    const OSSL_PARAM params[] = {OSSL_PARAM_size_t(OSSL_MAC_PARAM_SIZE, &size), OSSL_PARAM_END};
    for (uint32_t length = 0; 8 + length <= sizeof bytes; length++) {
        uint64_t expected;
        assert_non_null(EVP_Q_mac(NULL, "SIPHASH", NULL, NULL, params, bytes, sizeof secret, bytes,
                                  8 + length, (unsigned char *)&expected, size, NULL));
        assert_int_equal(siphash(secret, secret.words[0], (struct span){(char *)bytes + 8, length}),
                         le64toh(expected));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_agrees_with_openssl_at_every_length),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
