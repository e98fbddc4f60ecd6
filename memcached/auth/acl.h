/*
 * Access control: who may use a listener, and as which tenant.
 *
 * Workers read all this without a lock. The main thread changes it only while the workers are
 * paused, and each worker then rechecks its connections before it serves any.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/auth/login_limit.h"
#include "memcached/auth/passwords.h"
#include "memcached/auth/prefix_index.h"
#include "memcached/auth/sasl.h"
#include "memcached/core/backend.h"
#include "memcached/net/quota.h"
#include "memcached/net/transport.h"
#include "memcached/protocol/auth_ops.h"

#define TOO_MANY_CONNS_REPLY "ERROR Too many open connections\r\n"

/* The credentials and the connection quota, which all listeners share. */
struct auth_ctx {
    struct passwords *passwords; /* of -Y, or NULL */
    struct sasl *sasl;           /* NULL without -S */
    /* The users that identify tenants, ended by NULL. Each may log in only as its own tenant. */
    const char **tenant_users;
    struct login_limit *login_limit; /* NULL if guesses are not limited */
    struct quota conn_slots;         /* counts the connections whose tenant is known */
};

/* How a listener tells which tenant a request is from. */
enum acl_kind {
    ACL_SINGLE, /* it has only one */
    ACL_BY_USER,
    ACL_BY_CERTIFICATE,
    ACL_BY_PREFIX,
};

/* A tenant that a listener serves, or the administrator. */
struct acl_entry {
    struct role role;
    const char *identity;              /* its user, certificate name or prefix */
    uint64_t max_connections;          /* 0: any number */
    const struct acl_entry *successor; /* in the next table; NULL if a reload removed it */
};

/* Whom one listener serves. A reload builds a new table, and links the old entries to the new. */
struct acl_table {
    enum acl_kind kind;
    bool is_tls;
    bool needs_login;
    enum tls_verify verify;
    bool is_compatible;            /* the next table agrees on the fields above */
    enum protocol_choice protocol; /* of new connections */
    size_t count;                  /* at least 1 */
    struct prefix_index *prefixes; /* for ACL_BY_PREFIX: gives the index of an entry */
    struct acl_entry entries[];
};

struct listener_acl {
    struct auth_ops auth_ops; /* first, so that a pointer to it can be cast to this struct */
    struct auth_ctx *auth_ctx;
    const struct acl_table *table; /* NULL while the listener is closing */
    size_t unauth_count;           /* as of the last worker_count_unauth */
};

/* One connection's authentication state. */
struct conn_auth {
    const struct acl_table *table;
    const struct acl_entry *entry; /* NULL until the tenant is known, and for ACL_BY_PREFIX */
    bool has_slot;
    uint16_t slot_tenant; /* whose quota the slot is counted in */
    struct sasl_login *login;
    struct login_attempt attempt;
};

static inline struct listener_acl *acl_of(const struct session *session)
{
    return (struct listener_acl *)session->auth_ops;
}

/* The table must last until it has been replaced and every connection has been rechecked. */
void acl_set_table(struct listener_acl *acl, struct auth_ctx *auth_ctx,
                   const struct acl_table *table);
/* The role of a new connection. It allows nothing. */
struct role acl_initial_role(const struct listener_acl *acl);

/* Binds a new session to the listener. `auth` must last as long as the session. */
void acl_attach(struct listener_acl *acl, struct session *session, struct conn_auth *auth);
/* Call once, after any TLS handshake and before any command. Returns the refusal to send, or NULL
 * if the session is admitted or may now log in. */
const char *acl_admit(struct session *session, struct stats *stats,
                      const struct transport *transport);
/* After a reload: takes the session's role from the listener's new table. False if the connection
 * must close. */
bool acl_recheck(struct session *session, struct stats *stats);

/* Whether the table has an entry for that tenant. */
bool acl_table_has(const struct acl_table *table, unsigned tenant);
