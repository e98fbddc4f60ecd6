/*
 * How a session learns whom it speaks for, on a listener that does not simply belong to one tenant.
 * Workers call a gate at the same time, and it must outlive every session that points to it.
 */
#pragma once

#include <stdbool.h>

#include "memcached/protocol/session.h"

enum auth_result {
    AUTH_REFUSED,
    AUTH_CONTINUE, /* SASL needs another step */
    AUTH_ADMITTED, /* the role has been filled in, and the session will assume it */
};

/* Counts the verdict, and assumes the role if it is AUTH_ADMITTED. */
void session_auth_done(struct session *session, struct stats *stats, enum auth_result auth_result,
                       const struct role *role);

/* One message of a SASL exchange. Nothing in it is terminated. */
struct sasl_message {
    bool is_first; /* starts again, whatever went before */
    struct span mechanism;
    struct span data;
};

/* Each function is NULL where the listener does not offer it. A gate may keep what it likes in
 * session->login, which starts as NULL. Spans that it gives out last until its next call. */
struct auth_ops {
    /* With spaces between. False if they cannot be listed. */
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
