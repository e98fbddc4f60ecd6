/*
 * SASL through Cyrus, under the application name "memcached", so that memcached.conf and a sasldb
 * made for memcached serve as they are. Cyrus keeps its state in globals: a process has at most one
 * of these. Any thread may log in, one at a time.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/auth/passwords.h"
#include "memcached/protocol/auth_ops.h"

struct sasl;
struct sasl_login;

/* While `*passwords` is not NULL, it is what PLAIN checks, and no other mechanism is offered. NULL
 * on failure. */
struct sasl *sasl_open(struct passwords *const *passwords, struct error *error);
/* After every login has ended. Takes NULL too. */
void sasl_close(struct sasl *sasl);

/* The names, separated by spaces. */
struct span sasl_mechanism_names(const struct sasl *sasl);

/* The user that the first message of PLAIN names, unchecked. Empty for any other message. */
struct span sasl_claimed_user(const struct sasl_message *message);

/* `*login` starts as NULL. The challenge, and the user of AUTH_ADMITTED, last until the next
 * call. A user of this machine's realm comes without it. */
enum auth_result sasl_login_step(struct sasl *sasl, struct sasl_login **login,
                                 const struct sasl_message *message, struct span *challenge,
                                 struct span *user);
void sasl_login_end(struct sasl *sasl, struct sasl_login **login);
