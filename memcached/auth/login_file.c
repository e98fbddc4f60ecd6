#include "memcached/auth/login_file.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/parse/text_file.h"
#include "base/units.h"
#include "memcached/auth/login_line.h"

struct found {
    char (*logins)[LOGIN_BYTES_MAX];
    unsigned count;
};

static bool add_login(struct found *found, struct login login, struct error *error)
{
    const int length = snprintf(found->logins[found->count++], LOGIN_BYTES_MAX, "%.*s %.*s",
                                (int)login.user.length, login.user.bytes,
                                (int)login.password.length, login.password.bytes);
    return length < LOGIN_BYTES_MAX ||
           error_set(error, "the login is longer than the limit of %d bytes", LOGIN_BYTES_MAX - 1);
}

/* Quotes may be part of the password, so they stay. So may a tab or an unusual space at either end,
 * so such a line is tried both as written and trimmed. */
static bool take_login(struct found *found, const char *source, struct error *error)
{
    struct login_line line;
    if (found->count > 0)
        return error_set(error, "the file must be one line, user:password");
    if (!login_line_parse(source, LOGIN_TEXT, &line, error))
        return false;
    if (login_fits_text(line.written))
        return add_login(found, line.written, error) && add_login(found, line.trimmed, error);
    const struct span user = line.trimmed.user;
    if (user.length == 0 || memchr(user.bytes, ' ', user.length) != NULL)
        return error_set(error, "the user must be one word");
    return add_login(found, line.trimmed, error);
}

static bool find_login(struct found *found, char *text, const char *path, struct error *error)
{
    for (unsigned number = 1; text != NULL; number++) {
        const char *source = strsep(&text, "\n");
        if (!login_line_is_blank(source, LOGIN_TEXT) && !take_login(found, source, error))
            return error_prefix(error, "%s:%u", path, number);
    }
    return found->count > 0 || error_set(error, "%s must be one line, user:password", path);
}

bool login_file_read(const char *path, char logins[LOGINS_MAX][LOGIN_BYTES_MAX], unsigned *count,
                     struct error *error)
{
    struct found found = {logins, 0};
    char *text = text_file_read(path, 64 * KIB, error);
    const bool ok = text != NULL && find_login(&found, text, path, error);
    free(text);
    *count = found.count;
    return ok;
}
