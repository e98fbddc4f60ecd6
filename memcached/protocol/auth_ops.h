/*
 * Authentication hooks, by which a session gets its role on a listener that needs a login or serves
 * several tenants. Workers call them concurrently, and they must outlive every session using them.
 */
#pragma once

#include <stdbool.h>

#include "memcached/protocol/session.h"

enum auth_result {
    AUTH_REFUSED,
    AUTH_CONTINUE, /* SASL needs another step */
    AUTH_ADMITTED, /* `role` has been filled in */
    /* Nothing was checked, and the session is throttled. Leave the request in the input, and end
     * the turn. */
    AUTH_DELAYED,
    AUTH_ABANDONED, /* the client left during that delay: close the connection */
};

/* Counts the attempt, and gives the session the role if the result is AUTH_ADMITTED. */
void session_auth_done(struct session *session, struct stats *stats, enum auth_result auth_result,
                       const struct role *role);

/* One message of a SASL exchange. Its spans have no zero byte at the end. */
struct sasl_message {
    bool is_first; /* starts a new exchange, and abandons any earlier one */
    struct span mechanism;
    struct span data;
};

/* A function is NULL if the listener does not offer it. They may keep state in session->login,
 * which starts as NULL. A span that one gives out is valid until the next call. */
struct auth_ops {
    /* The names are separated by spaces. False if they cannot be listed. */
    bool (*sasl_mechanisms)(struct auth_ops *auth_ops, struct session *session, struct span *names);
    enum auth_result (*sasl_step)(struct auth_ops *auth_ops, struct session *session,
                                  const struct sasl_message *message, struct span *challenge,
                                  struct role *role);
    /* Text authentication. */
    enum auth_result (*check_password)(struct auth_ops *auth_ops, struct session *session,
                                       struct span user, struct span password, struct role *role);
    /* For a session whose role is by_prefix. False if the key belongs to no tenant. */
    bool (*role_of_key)(struct auth_ops *auth_ops, struct span key, struct role *role);
    /* The connection is closing. */
    void (*leave)(struct auth_ops *auth_ops, struct session *session);
};
