/*
 * A minimal HTTP server for a scraper: one GET or HEAD for each connection. The server in libevent
 * 2.1 crashes when an allocation fails, and a scrape must never bring the cache down.
 */
#pragma once

#include <event2/buffer.h>
#include <event2/event.h>

#define HTTP_PLAIN_TYPE "text/plain; charset=utf-8"

enum {
    /* At the limit a new connection replaces the oldest, so idle clients cannot keep a scraper
     * out. */
    HTTP_CONNS_MAX = 64
};

struct http_response {
    const char *status; /* as "200 OK" */
    const char *type;
    const char *line; /* if not NULL, it is the whole body */
};

/* `path` has no query. A body of more than a line goes into `page`. */
typedef struct http_response http_handler(void *context, const char *path, struct evbuffer *page);

/* The listening sockets stay the caller's. NULL if out of memory. */
struct http *http_open(struct event_base *events, const int *sockets, size_t count,
                       http_handler *handler, void *context);
void http_close(struct http *http);
