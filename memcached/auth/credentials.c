#include "memcached/auth/credentials.h"

#include <stdlib.h>

#define SASL_PASSWORDS_VARIABLE "MEMCACHED_SASL_PWDB"

static bool read_passwords(struct passwords **passwords, const char *path, enum login_kind kind,
                           const char *origin, struct error *error)
{
    if (path == NULL)
        return true;
    *passwords = passwords_read(path, kind, error);
    return *passwords != NULL || error_prefix(error, "%s", origin);
}

bool credentials_read_tls(struct credentials *credentials, const struct tls_settings *settings,
                          struct error *error)
{
    credentials->tls_stamps = tls_stamp_files(settings);
    credentials->tls = tls_load(settings, error);
    return credentials->tls != NULL;
}

bool credentials_read(struct credentials *credentials, const struct settings *settings,
                      bool with_tls, struct error *error)
{
    *credentials = (struct credentials){0};
    const char *sasl_path = settings->sasl ? getenv(SASL_PASSWORDS_VARIABLE) : NULL;
    if (read_passwords(&credentials->passwords, settings->auth_file, LOGIN_TEXT, "-Y (--auth-file)",
                       error) &&
        read_passwords(&credentials->sasl_passwords, sasl_path, LOGIN_SASL, SASL_PASSWORDS_VARIABLE,
                       error) &&
        (!with_tls || credentials_read_tls(credentials, &settings->tls, error)))
        return true;
    credentials_free(credentials);
    return false;
}

void credentials_free(struct credentials *credentials)
{
    passwords_free(credentials->passwords);
    passwords_free(credentials->sasl_passwords);
    tls_unload(credentials->tls);
    *credentials = (struct credentials){0};
}
