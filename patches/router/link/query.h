/*
 * One command with a long reply, such as a list of keys, on a connection of its own. It has no
 * events: its owner polls it.
 */
#pragma once

#include "patches/router/link/link.h"

/* A zeroed one is closed. */
struct query {
    bool is_open;
    struct transport_client transport;
    const char *command; /* while it waits for the login to be answered */
    struct buffer out, in;
    uint64_t deadline_ns; /* for the next bytes */
};

/* Connects to where the link is connected. `command` ends in CRLF, and must outlive
 * the query. The caller owes query_close, after a failure too. */
bool query_open(struct query *query, const struct link *link, const char *command);
void query_close(struct query *query);

/* Writes, and reads a bounded amount, without waiting. False if the connection has failed, or has
 * been silent for too long. */
bool query_poll(struct query *query);
/* Takes the next line that has been read, without its end. It is valid until the next poll. */
bool query_next_line(struct query *query, struct span *line);

/* What a line of `lru_crawler metadump` says. */
enum dump_line {
    DUMP_KEY,
    DUMP_END,
    DUMP_BUSY, /* it may list its keys later */
    DUMP_FORBIDDEN,
};

/* With DUMP_KEY, `*key` is the key, decoded into `bytes`. It is empty if the line names none. */
enum dump_line dump_line_parse(struct span line, char bytes[KEY_MAX_BYTES], struct span *key);
