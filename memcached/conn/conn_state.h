/* Shared by the files that implement connection.h. */
#pragma once

#include <event2/event_struct.h>

#include "memcached/conn/conn_io.h"

struct conn {
    struct event event;
    struct worker *worker;
    enum conn_wait wait;
    struct stream stream;
    uint64_t opened_ns;
    uint64_t served_ns;
    uint64_t watched_ns;   /* when the patrol last saw it wait to write */
    uint32_t queued_bytes; /* in its socket then */
    LIST_ENTRY(conn) link;
    LIST_ENTRY(conn) stream_link;
};

void conn_close(struct conn *conn);

/* Starts the patrol, or suits it to new settings. False if out of memory. */
bool schedule_timeout_scan(struct worker *worker);
