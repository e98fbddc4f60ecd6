/*
 * A minimal HTTP server for a scraper: one GET or HEAD for each connection. The server in libevent
 * 2.1 crashes when an allocation fails, and a scrape must never bring the cache down.
 */
#pragma once

#include <event2/buffer.h>
#include <event2/event.h>

enum {
    /* At the limit a new connection replaces the oldest, so idle clients cannot keep a scraper
     * out. */
    HTTP_CONNS_MAX = 64
};

struct http_response {
    const char *status; /* as "200 OK" */
    const char *type;
    const char *body;
    /* If set, the request waits for an http_answer with this pointer. It gets the response above
     * only if none comes in time. */
    const void *awaited;
    unsigned wait_seconds;
};

static inline struct http_response http_plain(const char *status, const char *body)
{
    return (struct http_response){
        .status = status, .type = "text/plain; charset=utf-8", .body = body};
}

/* `path` has no query. The response's strings must last until the next call, and be constants
 * if it waits. */
typedef struct http_response http_handler(void *context, const char *path);

/* The listening sockets stay the caller's. NULL if out of memory. */
struct http *http_open(struct event_base *events, const int *sockets, size_t count,
                       http_handler *handler, void *context);
/* Sends a copy of the response to every request that waits for `awaited`. */
void http_answer(struct http *http, const void *awaited, struct http_response response);
/* Hands the listeners and the open connections to another event loop. Neither loop may be running.
 * A request that waits for an http_answer gets its fallback. */
void http_move(struct http *http, struct event_base *events);
void http_close(struct http *http);
