/* Shared by the files that implement connection.h. */
#pragma once

#include <event2/event_struct.h>

#include "memcached/conn/conn_io.h"

struct connection {
    struct event event;
    struct connections *home;
    enum awaited awaited;
    struct stream stream;
    uint64_t opened_ns;
    uint64_t served_ns;
    uint64_t watched_ns;   /* when the patrol last saw it wait to write */
    uint32_t queued_bytes; /* in its socket then */
    LIST_ENTRY(connection) among_open;
    LIST_ENTRY(connection) among_dry;
};

void connection_close(struct connection *connection);

/* Starts the patrol, or suits it to new settings. False if out of memory. */
bool connections_plan_patrol(struct connections *connections);
