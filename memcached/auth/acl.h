/*
 * Who gets in through a listener, and as which tenant.
 *
 * Workers read doors and the porter without a lock. The main thread changes them only while the
 * workers are paused, and each worker then reviews its connections before it serves any.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/auth/passwords.h"
#include "memcached/auth/sasl.h"
#include "memcached/core/backend.h"
#include "memcached/net/quota.h"
#include "memcached/net/transport.h"
#include "memcached/protocol/auth_ops.h"

#define TOO_MANY_CONNS_REPLY "ERROR Too many open connections\r\n"

/* What all doors have in common. */
struct auth_ctx {
    struct passwords *passwords; /* of -Y, or NULL */
    struct sasl *sasl;           /* NULL without -S */
    /* The users that tenants name, up to a NULL. They get in as those tenants or not at all. */
    const char **tenant_users;
    struct quota conn_slots; /* connections whose tenant is known */
};

enum acl_kind {
    ACL_SINGLE,
    ACL_BY_USER,
    ACL_BY_CERTIFICATE,
    ACL_BY_PREFIX,
};

/* A tenant, or the operator, as one door knows it. */
struct acl_entry {
    struct role role;
    const char *identity;              /* its user, certificate name or prefix */
    uint64_t max_connections;          /* 0: any number */
    const struct acl_entry *successor; /* in the list that replaces this one; NULL if it has gone */
};

struct acl_table {
    enum acl_kind kind;
    bool is_tls;
    bool needs_login;
    bool is_compatible; /* a list with the same three replaces it */
    size_t count;       /* at least 1 */
    struct acl_entry entries[];
};

struct listener_acl {
    struct auth_ops auth_ops; /* first, so that it leads to its door */
    struct auth_ctx *auth_ctx;
    const struct acl_table *table; /* NULL: it is closing */
    size_t unauth_count;           /* as the main thread last had them counted */
};

/* What a door knows of one connection. All zero is a new one. */
struct conn_auth {
    const struct acl_table *table;
    const struct acl_entry *entry; /* NULL while that is unknown, and at a door by prefix */
    bool has_slot;
    uint16_t slot_tenant; /* the tenant whose it is */
    struct sasl_login *login;
};

static inline struct listener_acl *acl_of(const struct session *session)
{
    return (struct listener_acl *)session->auth_ops;
}

/* The list must last until it has been replaced and the connections have been reviewed. */
void acl_set_table(struct listener_acl *acl, struct auth_ctx *auth_ctx,
                   const struct acl_table *table);
/* Of a connection that has just come. It allows nothing. */
struct role acl_initial_role(const struct listener_acl *acl);

/* Ties a new session to the door. The visit must last as long. */
void acl_attach(struct listener_acl *acl, struct session *session, struct conn_auth *auth);
/* Due once, after any handshake and before any command. Returns the refusal to send, or NULL if
 * the session is in or may now log in. */
const char *acl_admit(struct session *session, struct stats *stats,
                      const struct transport *transport);
/* Brings the session's role up to date with its door's list. False if it must close. */
bool acl_recheck(struct session *session, struct stats *stats);

/* Whether the list serves that tenant. */
bool acl_table_has(const struct acl_table *table, unsigned tenant);
