#include "memcached/auth/sasl.h"

#include <limits.h>
#include <pthread.h>
#include <sasl/sasl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"

#define APPLICATION "memcached"
/* Cyrus takes every callback as one type. */
#define CALLBACK(function) ((int (*)(void))(void (*)(void))(function))

enum {
    CALLBACKS_MAX = 4,
    MESSAGE_MAX_BYTES = 64 * 1024,
    QUALIFIED_USER_BYTES = 1024,
};

struct sasl {
    pthread_mutex_t lock; /* not every plug-in is safe for threads */
    struct passwords *const *passwords;
    char realm[HOST_NAME_MAX + 1];
    char *mechanisms;
    sasl_callback_t callbacks[CALLBACKS_MAX];
};

struct sasl_login {
    sasl_conn_t *connection;
    bool in_progress;
};

static struct span without_realm(const struct sasl *sasl, const char *user)
{
    const char *at = strrchr(user, '@');
    const bool is_local = at != NULL && strcmp(at + 1, sasl->realm) == 0;
    return (struct span){user, (uint32_t)(is_local ? (size_t)(at - user) : strlen(user))};
}

/* The file may name a user with this machine's realm or without. */
static int check_password(sasl_conn_t *connection, void *context, const char *name,
                          const char *secret, unsigned length, struct propctx *properties)
{
    (void)connection;
    (void)properties;
    const struct sasl *sasl = context;
    const struct span user = without_realm(sasl, name);
    const struct span password = {secret, length};
    char text[QUALIFIED_USER_BYTES];
    snprintf(text, sizeof text, "%.*s@%s", (int)user.length, user.bytes, sasl->realm);
    const struct span qualified = {text, (uint32_t)strlen(text)};

    const bool matches_bare = passwords_match(*sasl->passwords, user, password);
    const bool matches_qualified = passwords_match(*sasl->passwords, qualified, password);
    return matches_bare || matches_qualified ? SASL_OK : SASL_BADAUTH;
}

/* The other mechanisms need the password itself, and a client would choose them and fail. */
static int offer_plain_only(void *context, const char *plugin, const char *option,
                            const char **result, unsigned *length)
{
    (void)context;
    if (plugin != NULL || strcmp(option, "mech_list") != 0)
        return SASL_FAIL;
    *result = "PLAIN";
    if (length != NULL)
        *length = (unsigned)strlen(*result);
    return SASL_OK;
}

/* Without this callback Cyrus logs to syslog, and may quote what a client sent. */
static int discard_log(void *context, int level, const char *message)
{
    (void)context;
    (void)level;
    (void)message;
    return SASL_OK;
}

/* Anonymous logins are refused, and no security layer is offered for after the login. */
static int new_connection(const struct sasl *sasl, sasl_conn_t **connection)
{
    const sasl_security_properties_t properties = {.security_flags = SASL_SEC_NOANONYMOUS};
    const int status =
        sasl_server_new(APPLICATION, sasl->realm, sasl->realm, NULL, NULL, NULL, 0, connection);
    return status == SASL_OK ? sasl_setprop(*connection, SASL_SEC_PROPS, &properties) : status;
}

static int list_mechanisms(struct sasl *sasl)
{
    sasl_conn_t *connection = NULL;
    const char *names = NULL;
    int status = new_connection(sasl, &connection);
    if (status == SASL_OK)
        status = sasl_listmech(connection, NULL, "", " ", "", &names, NULL, NULL);
    if (status == SASL_OK) {
        sasl->mechanisms = strdup(names);
        status = sasl->mechanisms == NULL ? SASL_NOMEM : *names == '\0' ? SASL_NOMECH : SASL_OK;
    }
    sasl_dispose(&connection);
    return status;
}

struct sasl *sasl_open(struct passwords *const *passwords, struct error *error)
{
    struct sasl *sasl = calloc(1, sizeof *sasl);
    if (sasl == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    pthread_mutex_init(&sasl->lock, NULL);
    sasl->passwords = passwords;
    gethostname(sasl->realm, sizeof sasl->realm - 1);
    sasl->callbacks[0] = (sasl_callback_t){SASL_CB_LOG, CALLBACK(discard_log), NULL};
    if (*passwords != NULL) {
        sasl->callbacks[1] = (sasl_callback_t){SASL_CB_GETOPT, CALLBACK(offer_plain_only), NULL};
        sasl->callbacks[2] =
            (sasl_callback_t){SASL_CB_SERVER_USERDB_CHECKPASS, CALLBACK(check_password), sasl};
    }

    int status = sasl_server_init(sasl->callbacks, APPLICATION);
    if (status == SASL_OK)
        status = list_mechanisms(sasl);
    if (status == SASL_OK)
        return sasl;
    error_set(error,
              "cannot start SASL: %s; check memcached.conf, and that Cyrus's mechanisms "
              "(libsasl2-modules) are installed",
              sasl_errstring(status, NULL, NULL));
    sasl_close(sasl);
    return NULL;
}

void sasl_close(struct sasl *sasl)
{
    if (sasl == NULL)
        return;
    sasl_server_done();
    pthread_mutex_destroy(&sasl->lock);
    free(sasl->mechanisms);
    free(sasl);
}

struct span sasl_mechanism_names(const struct sasl *sasl)
{
    return (struct span){sasl->mechanisms, (uint32_t)strlen(sasl->mechanisms)};
}

/* The message is the identity to act as, the user and the password, with zero bytes between. */
struct span sasl_claimed_user(const struct sasl_message *message)
{
    const struct span data = message->data;
    const bool is_plain = message->is_first && message->mechanism.length == strlen("PLAIN") &&
                          strncasecmp(message->mechanism.bytes, "PLAIN", strlen("PLAIN")) == 0;
    const char *first = is_plain && data.length > 0 ? memchr(data.bytes, 0, data.length) : NULL;
    const char *last = first != NULL ? memrchr(data.bytes, 0, data.length) : NULL;
    return first != last ? (struct span){first + 1, (uint32_t)(last - first - 1)}
                         : (struct span){"", 0};
}

/* `data` is a copy of the message's data, with the terminating zero byte that Cyrus expects. */
static int run_step(const struct sasl *sasl, struct sasl_login *login,
                    const struct sasl_message *message, const char *data, struct span *challenge)
{
    const unsigned length = message->data.length;
    if (!message->is_first)
        return login->in_progress ? sasl_server_step(login->connection, data, length,
                                                     &challenge->bytes, &challenge->length)
                                  : SASL_BADPROT;

    char mechanism[SASL_MECHNAMEMAX + 1] = "";
    if (message->mechanism.length >= sizeof mechanism)
        return SASL_NOMECH;
    memcpy(mechanism, message->mechanism.bytes, message->mechanism.length);
    sasl_dispose(&login->connection);
    const int status = new_connection(sasl, &login->connection);
    if (status != SASL_OK)
        return status;
    return sasl_server_start(login->connection, mechanism, length > 0 ? data : NULL, length,
                             &challenge->bytes, &challenge->length);
}

enum auth_result sasl_login_step(struct sasl *sasl, struct sasl_login **login,
                                 const struct sasl_message *message, struct span *challenge,
                                 struct span *user)
{
    *challenge = (struct span){"", 0};
    const size_t length = message->data.length;
    if (*login == NULL)
        *login = calloc(1, sizeof **login);
    char *data = *login != NULL && length <= MESSAGE_MAX_BYTES ? calloc(1, length + 1) : NULL;
    if (data == NULL)
        return AUTH_REFUSED;
    if (length > 0)
        memcpy(data, message->data.bytes, length);

    const void *name = NULL;
    struct span output = {0};
    pthread_mutex_lock(&sasl->lock);
    int status = run_step(sasl, *login, message, data, &output);
    /* The user whose password was checked, whomever the client asked to act as. */
    if (status == SASL_OK)
        status = sasl_getprop((*login)->connection, SASL_AUTHUSER, &name);
    pthread_mutex_unlock(&sasl->lock);
    explicit_bzero(data, length);
    free(data);

    (*login)->in_progress = status == SASL_CONTINUE;
    if (status != SASL_OK && status != SASL_CONTINUE) {
        log_line(LOG_VERBOSE, "refusing a SASL login: %s", sasl_errstring(status, NULL, NULL));
        return AUTH_REFUSED;
    }
    if (output.length > 0)
        *challenge = output;
    if (status == SASL_CONTINUE)
        return AUTH_CONTINUE;
    *user = without_realm(sasl, name);
    return AUTH_ADMITTED;
}

void sasl_login_end(struct sasl *sasl, struct sasl_login **login)
{
    if (*login == NULL)
        return;
    pthread_mutex_lock(&sasl->lock);
    sasl_dispose(&(*login)->connection);
    pthread_mutex_unlock(&sasl->lock);
    free(*login);
    *login = NULL;
}
