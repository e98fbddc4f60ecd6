#include "memcached/auth/passwords.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#include "base/text_file.h"
#include "base/units.h"

#define FILE_MAX_BYTES MIB

/* Digests are all of one length, so comparing them does not show a password's. */
struct entry {
    unsigned char user[SHA256_DIGEST_LENGTH];
    unsigned char password[SHA256_DIGEST_LENGTH];
};

struct passwords {
    size_t count;
    struct entry entries[];
};

static bool digest(struct entry *entry, struct span user, struct span password)
{
    return EVP_Digest(user.bytes, user.length, entry->user, NULL, EVP_sha256(), NULL) == 1 &&
           EVP_Digest(password.bytes, password.length, entry->password, NULL, EVP_sha256(), NULL) ==
               1;
}

static bool add_line(struct passwords *passwords, const char *line, struct error *error)
{
    const char *colon = strchr(line, ':');
    if (colon == NULL || colon == line || colon[1] == '\0')
        return error_set(error, "a line must be USER:PASSWORD, with neither empty");
    const struct span user = {line, (uint32_t)(colon - line)};
    const struct span password = {colon + 1, (uint32_t)strlen(colon + 1)};
    return digest(&passwords->entries[passwords->count++], user, password) ||
           error_set(error, "OpenSSL cannot compute SHA-256");
}

static bool add_lines(struct passwords *passwords, char *text, const char *path,
                      struct error *error)
{
    for (unsigned number = 1; text != NULL; number++) {
        const char *line = strsep(&text, "\n");
        if (line[strspn(line, " \t")] != '\0' && !add_line(passwords, line, error))
            return error_prefix(error, "%s:%u", path, number);
    }
    return passwords->count > 0 ||
           error_set(error, "%s: there is no user in it; add a line USER:PASSWORD", path);
}

struct passwords *passwords_read(const char *path, struct error *error)
{
    char *text = text_file_read(path, FILE_MAX_BYTES, error);
    if (text == NULL)
        return NULL;
    const size_t length = strlen(text);
    size_t lines = 1;
    for (size_t i = 0; i < length; i++)
        lines += text[i] == '\n';

    struct passwords *passwords = calloc(1, sizeof *passwords + lines * sizeof(struct entry));
    if (passwords == NULL) {
        error_set(error, "out of memory");
    } else if (!add_lines(passwords, text, path, error)) {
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
    struct entry offered;
    if (!digest(&offered, user, password))
        return false;
    unsigned matches = 0;
    for (size_t i = 0; i < passwords->count; i++)
        matches |= CRYPTO_memcmp(&offered, &passwords->entries[i], sizeof offered) == 0;
    return matches != 0;
}
