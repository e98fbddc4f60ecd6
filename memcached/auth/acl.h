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

#define DOOR_FULL_REPLY "ERROR Too many open connections\r\n"

/* What all doors have in common. */
struct porter {
    struct passwords *passwords; /* of -Y, or NULL */
    struct sasl *sasl;           /* NULL without -S */
    /* The users that tenants name, up to a NULL. They get in as those tenants or not at all. */
    const char **tenant_users;
    struct quota seats; /* connections whose tenant is known */
};

enum door_kind {
    DOOR_SINGLE,
    DOOR_BY_USER,
    DOOR_BY_CERTIFICATE,
    DOOR_BY_PREFIX,
};

/* A tenant, or the operator, as one door knows it. */
struct guest {
    struct role role;
    const char *mark;              /* its user, certificate name or prefix */
    uint64_t max_connections;      /* 0: any number */
    const struct guest *successor; /* in the list that replaces this one; NULL if it has gone */
};

struct guest_list {
    enum door_kind kind;
    bool is_tls;
    bool needs_login;
    bool is_continued; /* a list with the same three replaces it */
    size_t count;      /* at least 1 */
    struct guest guests[];
};

struct door {
    struct auth_ops auth_ops; /* first, so that it leads to its door */
    struct porter *porter;
    const struct guest_list *list; /* NULL: it is closing */
    size_t strangers;              /* as the main thread last had them counted */
};

/* What a door knows of one connection. All zero is a new one. */
struct visit {
    const struct guest_list *list;
    const struct guest *guest; /* NULL while that is unknown, and at a door by prefix */
    bool is_seated;
    uint16_t seat; /* the tenant whose it is */
    struct sasl_login *login;
};

static inline struct door *door_of(const struct session *session)
{
    return (struct door *)session->auth_ops;
}

/* The list must last until it has been replaced and the connections have been reviewed. */
void door_set_list(struct door *door, struct porter *porter, const struct guest_list *list);
/* Of a connection that has just come. It allows nothing. */
struct role door_first_role(const struct door *door);

/* Ties a new session to the door. The visit must last as long. */
void door_receive(struct door *door, struct session *session, struct visit *visit);
/* Due once, after any handshake and before any command. Returns the refusal to send, or NULL if
 * the session is in or may now log in. */
const char *door_enter(struct session *session, struct stats *stats,
                       const struct transport *transport);
/* Brings the session's role up to date with its door's list. False if it must close. */
bool door_review(struct session *session, struct stats *stats);

/* Whether the list serves that tenant. */
bool guest_list_has(const struct guest_list *list, unsigned tenant);
