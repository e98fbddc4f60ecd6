/* A connection's protocol state: what must be remembered between one read and the next. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/core/request.h"
#include "memcached/stats/stats.h"

struct async_queue;
struct auth_ops;
struct protocol;

/* Which tenant a connection acts as, and what it may do. */
struct role {
    uint16_t tenant; /* TENANT_ALL on the admin listener, which has no keys */
    bool may_flush;
    bool may_tune; /* may change settings of the whole server */
    bool read_only;
    /* It must authenticate before anything else, and `tenant` only says where it is counted. */
    bool anonymous;
    /* Each key's prefix decides its role, through auth_ops.role_of_key. `tenant` is one of the
     * listener's, and only says where the connection is counted. */
    bool by_prefix;
};

enum {
    OPAQUE_MAX_BYTES = 31
};

/* What a protocol needs, beside request and result, to format a reply. */
struct reply_ctx {
    uint16_t flags;       /* each protocol defines its own bits */
    bool unlink_on_error; /* if the value is refused unread, remove the old one too */
    uint8_t opaque_length;
    union {
        uint32_t binary_opaque; /* from the request's header */
        uint32_t meta_fields;   /* what the reply is to carry: see enum meta_field */
    };
    const char *opaque; /* a meta command's O token, valid for as long as the request's key */
};

/* A write whose value is a page or more, while it is being received. Its whole pages are read
 * straight into a chain, and the tail follows as ordinary input. See value_recv.h. */
struct value_recv {
    struct request request; /* chain.pages is 0 while no value is being received */
    struct reply_ctx reply_ctx;
    struct chain_cursor unfilled; /* the part of the chain that is still to arrive */
    char key[KEY_MAX_BYTES];
    char opaque[OPAQUE_MAX_BYTES];
};

/* A get, gets, gat or gats line that has been checked, but whose keys are not all queued yet. */
struct text_retrieval {
    uint32_t key_bytes; /* left at the front of the input; 0 while there is no such line */
    uint32_t end_bytes; /* between the keys and the next line */
    int32_t ttl;
    uint16_t reply_flags;
    uint16_t request_flags;
};

struct session {
    const struct protocol *protocol;
    enum protocol_choice protocol_choice; /* the listener's */
    struct role role;
    uint16_t port;             /* the listener's */
    struct counters *counters; /* this worker's, for the role's tenant */
    unsigned worker;           /* whose counters those are */
    struct auth_ops *auth_ops; /* NULL if the role is fixed and holds for every key */
    void *login;               /* private to auth_ops */

    size_t wanted;  /* connection memory that the next request needs, after PARSE_NEEDS_MEMORY */
    size_t granted; /* what the connection has obtained for it */
    size_t swallow; /* bytes of a refused value that are still to come */
    bool last_value_was_large; /* it was a page or more, so the next probably is too */
    bool last_reply_was_large; /* likewise, of the last turn's replies */
    uint64_t throttle_ns;      /* how long the backend wants this turn's replies delayed */
    /* Whose time to serve the next write ends: the tenant of its last key, or TENANT_NONE. */
    uint16_t served_tenant;

    int socket;                        /* identifies the connection in `watch` lines */
    struct reply_stream *reply_stream; /* the reply being streamed, or NULL */

    struct async_queue *async_queue; /* requests pending at an asynchronous backend, or NULL */
    uint64_t client; /* identifies the connection to that backend; 0 until it is needed */

    size_t searched; /* bytes of input already searched for a line end */
    struct text_retrieval retrieval;
    struct value_recv value_recv;
};

/* From now on the session counts as a connection of the role's tenant. */
void session_set_role(struct session *session, struct stats *stats, struct role role);
/* Releases all that the session holds, when the connection closes. */
void session_end(struct session *session);

static inline bool session_in_value_recv(const struct session *session)
{
    return session->value_recv.request.chain.pages > 0;
}

/* A binary value of whole pages has no tail, so it can be complete with no input left to parse. */
static inline bool session_value_pages_are_full(const struct session *session)
{
    return session_in_value_recv(session) && session->value_recv.unfilled.remaining == 0;
}

static inline void session_end_value_recv(struct session *session)
{
    if (session_in_value_recv(session))
        chain_release(session->value_recv.request.chain);
    session->value_recv.request.chain.pages = 0;
    session->value_recv.unfilled.remaining = 0;
}
