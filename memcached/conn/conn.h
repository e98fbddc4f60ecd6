/* A client's connection, served in turns: one read, the requests in it, one write. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <sys/queue.h>

#include "memcached/conn/input.h"
#include "memcached/conn/server_shared.h"
#include "memcached/protocol/dispatch.h"

/* One worker's connections, and what they borrow for their turns. Only for that worker's thread. */
struct connections {
    struct commons *commons;
    unsigned worker;
    struct event_base *events;
    struct event *patrol;
    uint64_t patrol_seconds; /* between its rounds; 0 while it makes none */
    struct convoy *convoy;   /* NULL without io_uring */
    struct claims claims;
    LIST_HEAD(, connection) open;
    LIST_HEAD(, connection) dry; /* that await the bell */
    struct dispatcher dispatcher;
    char buffer[INPUT_BUFFER_BYTES];
};

/* Takes a zeroed struct. False if out of memory; it must be closed either way. */
bool connections_open(struct connections *connections, struct commons *commons, unsigned worker,
                      struct event_base *events, struct backend_ctx *ctx);
void connections_close(struct connections *connections);

/* Takes over the socket, even if it can only close it. */
void connections_add(struct connections *connections, const struct arrival *arrival);
/* Describes those of the tenant, or all for TENANT_ALL. */
void connections_report(const struct connections *connections, unsigned tenant,
                        struct stat_sink *sink);
/* After a change of settings or doors: gives each its new role, or closes it. */
void connections_review(struct connections *connections);

/* A stranger has yet to finish its handshake or its login. The first adds them to their doors'
 * counts, while no other worker does. The second closes the older half of those at one door. */
void connections_count_strangers(const struct connections *connections);
void connections_thin_strangers(struct connections *connections, const struct door *door);
