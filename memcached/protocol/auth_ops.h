/*
 * How a session learns whom it speaks for, on a listener that does not simply belong to one tenant.
 * Workers call a gate at the same time, and it must outlive every session that points to it.
 */
#pragma once

#include <stdbool.h>

#include "memcached/protocol/session.h"

enum verdict {
    VERDICT_REFUSED,
    VERDICT_CONTINUE, /* SASL needs another step */
    VERDICT_ADMITTED, /* the role has been filled in, and the session will assume it */
};

/* Counts the verdict, and assumes the role if it is VERDICT_ADMITTED. */
void session_heed(struct session *session, struct stats *stats, enum verdict verdict,
                  const struct role *role);

/* One message of a SASL exchange. Nothing in it is terminated. */
struct sasl_message {
    bool is_first; /* starts again, whatever went before */
    struct span mechanism;
    struct span data;
};

/* Each function is NULL where the listener does not offer it. A gate may keep what it likes in
 * session->login, which starts as NULL. Spans that it gives out last until its next call. */
struct gate {
    /* With spaces between. False if they cannot be listed. */
    bool (*sasl_mechanisms)(struct gate *gate, struct session *session, struct span *names);
    enum verdict (*sasl_step)(struct gate *gate, struct session *session,
                              const struct sasl_message *message, struct span *challenge,
                              struct role *role);
    /* Text authentication. */
    enum verdict (*check_password)(struct gate *gate, struct session *session, struct span user,
                                   struct span password, struct role *role);
    /* For a session whose role is by_prefix. False if the key belongs to no tenant. */
    bool (*role_of_key)(struct gate *gate, struct span key, struct role *role);
    /* The connection is closing. */
    void (*leave)(struct gate *gate, struct session *session);
};
