/* A file of users and passwords, as the server reads it and as a router reads its own login. */
#include "memcached/auth/passwords.h"

#include <string.h>

#include "patches/router/link/upstream.h"
#include "tests/fuzz/harness/encodings.h"

static bool admits(const struct passwords *passwords, const char *user, const char *password)
{
    return passwords_match(passwords, (struct span){user, (uint32_t)strlen(user)},
                           (struct span){password, (uint32_t)strlen(password)});
}

static void read_users(const char *path, enum login_kind kind, struct buffer *parsed)
{
    struct error error = {""};
    struct passwords *passwords = passwords_read(path, kind, &error);
    if (!check_error(passwords != NULL, &error))
        return;
    REQUIRE(!admits(passwords, "", "") && !admits(passwords, "web", "") &&
            !admits(passwords, "", "secret"));
    append(parsed, &(bool){admits(passwords, "web", "secret")}, sizeof(bool));
    passwords_free(passwords);
}

static void read_passwords(const char *path, struct buffer *parsed)
{
    struct error error = {""};
    const struct replica replica = {.credentials = (char *)path};
    if (check_error(upstream_check_files(&replica, &error), &error))
        append(parsed, "a login", strlen("a login"));
    read_users(path, LOGIN_TEXT, parsed);
    read_users(path, LOGIN_SASL, parsed);
}

void fuzz(struct span input)
{
    read_in_each_encoding(input, read_passwords);
}
