#include "memcached/auth/passwords.h"

#include <openssl/evp.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/parse/text_file.h"
#include "base/units.h"

#define FILE_MAX_BYTES MIB

enum {
    SALT_BYTES = 16,
    READINGS = 2, /* of a line: as it is written, and as it was probably meant */
};

/* The hash of a secret salt, a user and a password. The time of a search among these reveals
 * nothing about users or passwords. */
struct digest {
    unsigned char bytes[SHA256_DIGEST_LENGTH];
};

struct passwords {
    unsigned char salt[SALT_BYTES];
    size_t count;
    struct digest digests[]; /* sorted */
};

static bool digest_login(const struct passwords *passwords, struct login login,
                         struct digest *digest)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    const bool done = context != NULL && EVP_DigestInit_ex(context, EVP_sha256(), NULL) &&
                      EVP_DigestUpdate(context, passwords->salt, sizeof passwords->salt) &&
                      EVP_DigestUpdate(context, &login.user.length, sizeof login.user.length) &&
                      EVP_DigestUpdate(context, login.user.bytes, login.user.length) &&
                      EVP_DigestUpdate(context, login.password.bytes, login.password.length) &&
                      EVP_DigestFinal_ex(context, digest->bytes, NULL);
    EVP_MD_CTX_free(context);
    return done;
}

static int compare_digests(const void *one, const void *other)
{
    return memcmp(one, other, sizeof(struct digest));
}

static bool add_login(struct passwords *passwords, struct login login, struct error *error)
{
    return digest_login(passwords, login, &passwords->digests[passwords->count++]) ||
           error_set(error, "OpenSSL cannot compute SHA-256");
}

static bool add_lines(struct passwords *passwords, char *text, const char *path,
                      enum login_kind kind, struct error *error)
{
    if (RAND_bytes(passwords->salt, sizeof passwords->salt) != 1)
        return error_set(error, "OpenSSL has no random numbers");
    for (unsigned number = 1; text != NULL; number++) {
        const char *source = strsep(&text, "\n");
        struct login_line line;
        if (login_line_is_blank(source, kind))
            continue;
        if (!login_line_parse(source, kind, &line, error) ||
            !add_login(passwords, line.written, error) || !add_login(passwords, line.meant, error))
            return error_prefix(error, "%s:%u", path, number);
        if (line.warning != NULL)
            log_line(LOG_ALWAYS, "%s:%u: %s", path, number, line.warning);
    }
    qsort(passwords->digests, passwords->count, sizeof *passwords->digests, compare_digests);
    return passwords->count > 0 ||
           error_set(error, "%s: there is no user in it; add a line USER:PASSWORD", path);
}

struct passwords *passwords_read(const char *path, enum login_kind kind, struct error *error)
{
    char *text = text_file_read(path, FILE_MAX_BYTES, error);
    if (text == NULL)
        return NULL;
    const size_t length = strlen(text);
    size_t colons = 0;
    for (size_t i = 0; i < length; i++)
        colons += text[i] == ':';

    struct passwords *passwords =
        calloc(1, sizeof *passwords + colons * READINGS * sizeof(struct digest));
    if (passwords == NULL) {
        error_set(error, "out of memory");
    } else if (!add_lines(passwords, text, path, kind, error)) {
        free(passwords);
        passwords = NULL;
    }
    explicit_bzero(text, length);
    free(text);
    return passwords;
}

void passwords_free(struct passwords *passwords)
{
    free(passwords);
}

bool passwords_match(const struct passwords *passwords, struct span user, struct span password)
{
    struct digest offered;
    return digest_login(passwords, (struct login){user, password}, &offered) &&
           bsearch(&offered, passwords->digests, passwords->count, sizeof offered,
                   compare_digests) != NULL;
}
