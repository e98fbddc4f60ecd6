#include "patches/metrics/http.h"

#include <errno.h>
#include <event2/event_struct.h>
#include <event2/util.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

#include "memcached/stats/key_text.h"

enum {
    REQUEST_MAX_BYTES = 8192,
    HEAD_MAX_BYTES = 256,
    DATE_MAX_BYTES = 32,
    IDLE_TIMEOUT_SECONDS = 10,
    PAUSE_US = 100000,
};

struct http_conn {
    struct http *http;
    struct event event;
    TAILQ_ENTRY(http_conn) link;
    struct evbuffer *reply;        /* NULL until there is a response */
    struct http_response fallback; /* while `fallback.awaited` is set, the request waits */
    bool wants_body;
    size_t received;
    char request[REQUEST_MAX_BYTES + 1];
};

struct http_listener {
    struct http *http;
    int socket;
    struct event event; /* the socket's, or during a pause a timer */
};

struct http {
    struct event_base *events;
    http_handler *handler;
    void *context;
    TAILQ_HEAD(, http_conn) conns;
    unsigned conn_count;
    size_t listener_count;
    struct http_listener listeners[];
};

static void close_conn(struct http_conn *conn)
{
    TAILQ_REMOVE(&conn->http->conns, conn, link);
    conn->http->conn_count--;
    event_del(&conn->event);
    close(event_get_fd(&conn->event));
    if (conn->reply != NULL)
        evbuffer_free(conn->reply);
    free(conn);
}

static void on_ready(evutil_socket_t socket, short events, void *argument);

static bool wait_for(struct http_conn *conn, int socket, short events)
{
    event_assign(&conn->event, conn->http->events, socket, events, on_ready, conn);
    return event_add(&conn->event, &(struct timeval){.tv_sec = IDLE_TIMEOUT_SECONDS}) == 0;
}

/* A proxy sends the scheme and the host too. */
static const char *path_of(char *target)
{
    target[strcspn(target, "?#")] = '\0';
    const char *scheme_end = target[0] != '/' ? strstr(target, "://") : NULL;
    char *path = scheme_end != NULL ? strchrnul(scheme_end + strlen("://"), '/') : target;
    path[percent_decode(path, span_of_string(path))] = '\0';
    return path;
}

static struct http_response handle_request(struct http_conn *conn, bool is_whole)
{
    char *rest = conn->request;
    const char *method = strsep(&rest, " \n");
    char *target = strsep(&rest, " \n");
    conn->wants_body = strcmp(method, "HEAD") != 0;
    if (!is_whole || rest == NULL || strncmp(rest, "HTTP/1.", strlen("HTTP/1.")) != 0)
        return http_plain("400 Bad Request", "this port speaks HTTP\n");
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return http_plain("501 Not Implemented", "only GET and HEAD\n");
    return conn->http->handler(conn->http->context, path_of(target));
}

/* False if out of memory. */
static bool compose_reply(struct http_conn *conn, struct http_response response)
{
    conn->fallback.awaited = NULL;
    struct evbuffer *reply = conn->reply = evbuffer_new();
    if (reply == NULL)
        return false;
    const size_t length = strlen(response.body);
    char date[DATE_MAX_BYTES];
    evutil_date_rfc1123(date, sizeof date, NULL);
    char head[HEAD_MAX_BYTES];
    snprintf(head, sizeof head,
             "HTTP/1.1 %s\r\nContent-Type: %s\r\nDate: %s\r\nContent-Length: %zu\r\n"
             "Connection: close\r\n\r\n",
             response.status, response.type, date, length);
    return evbuffer_add(reply, head, strlen(head)) == 0 &&
           (!conn->wants_body || evbuffer_add(reply, response.body, length) == 0);
}

/* This and `receive` return false if the connection must close. After the reply, it reads until the
 * client closes, since closing with unread bytes could make the client lose the reply. */
static bool send_reply(struct http_conn *conn, int socket)
{
    if (evbuffer_write(conn->reply, socket) < 0 && errno != EAGAIN)
        return false;
    if (evbuffer_get_length(conn->reply) > 0)
        return wait_for(conn, socket, EV_WRITE);
    shutdown(socket, SHUT_WR);
    return wait_for(conn, socket, EV_READ);
}

static bool receive(struct http_conn *conn, int socket)
{
    const size_t room = REQUEST_MAX_BYTES - conn->received;
    const ssize_t bytes = room > 0 ? recv(socket, conn->request + conn->received, room, 0) : 0;
    if (bytes <= 0)
        return bytes < 0 && errno == EAGAIN && wait_for(conn, socket, EV_READ);
    conn->received += (size_t)bytes;
    const bool is_whole =
        strstr(conn->request, "\n\r\n") != NULL || strstr(conn->request, "\n\n") != NULL;
    if (conn->reply != NULL || (!is_whole && conn->received < REQUEST_MAX_BYTES))
        return wait_for(conn, socket, EV_READ);
    const struct http_response response = handle_request(conn, is_whole);
    if (response.awaited == NULL)
        return compose_reply(conn, response) && send_reply(conn, socket);
    conn->fallback = response;
    event_assign(&conn->event, conn->http->events, socket, 0, on_ready, conn);
    return event_add(&conn->event, &(struct timeval){.tv_sec = response.wait_seconds}) == 0;
}

static void end_wait(struct http_conn *conn, struct http_response response)
{
    event_del(&conn->event);
    if (!compose_reply(conn, response) || !send_reply(conn, event_get_fd(&conn->event)))
        close_conn(conn);
}

void http_answer(struct http *http, const void *awaited, struct http_response response)
{
    for (struct http_conn *conn = TAILQ_FIRST(&http->conns), *next; conn != NULL; conn = next) {
        next = TAILQ_NEXT(conn, link);
        if (conn->fallback.awaited == awaited)
            end_wait(conn, response);
    }
}

static void on_ready(evutil_socket_t socket, short events, void *argument)
{
    struct http_conn *conn = argument;
    if (conn->fallback.awaited != NULL) {
        end_wait(conn, conn->fallback);
        return;
    }
    const bool goes_on = (events & EV_READ)    ? receive(conn, socket)
                         : (events & EV_WRITE) ? send_reply(conn, socket)
                                               : false;
    if (!goes_on)
        close_conn(conn);
}

static void open_conn(struct http *http, int socket)
{
    if (http->conn_count == HTTP_CONNS_MAX)
        close_conn(TAILQ_FIRST(&http->conns));
    struct http_conn *conn = calloc(1, sizeof *conn);
    if (conn == NULL) {
        close(socket);
        return;
    }
    conn->http = http;
    TAILQ_INSERT_TAIL(&http->conns, conn, link);
    http->conn_count++;
    if (!wait_for(conn, socket, EV_READ))
        close_conn(conn);
}

static void on_accept(evutil_socket_t unused, short events, void *argument);

static bool wait_for_accept(struct http_listener *listener, bool after_pause)
{
    event_assign(&listener->event, listener->http->events, after_pause ? -1 : listener->socket,
                 after_pause ? 0 : EV_READ, on_accept, listener);
    const struct timeval pause = {.tv_usec = PAUSE_US};
    return event_add(&listener->event, after_pause ? &pause : NULL) == 0;
}

/* When descriptors run out the listener stays readable, so pause, or the thread would spin. */
static void on_accept(evutil_socket_t unused, short events, void *argument)
{
    (void)unused, (void)events;
    struct http_listener *listener = argument;
    const int socket = accept4(listener->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    /* Waiting again for a socket takes no memory, whereas a timer might. */
    if (socket >= 0 || errno == EAGAIN || !wait_for_accept(listener, true))
        wait_for_accept(listener, false);
    if (socket >= 0)
        open_conn(listener->http, socket);
}

struct http *http_open(struct event_base *events, const int *sockets, size_t count,
                       http_handler *handler, void *context)
{
    struct http *http = malloc(sizeof *http + count * sizeof *http->listeners);
    if (http == NULL)
        return NULL;
    *http = (struct http){.events = events, .handler = handler, .context = context};
    TAILQ_INIT(&http->conns);
    for (size_t i = 0; i < count; i++) {
        http->listeners[http->listener_count++] =
            (struct http_listener){.http = http, .socket = sockets[i]};
        if (!wait_for_accept(&http->listeners[i], false)) {
            http_close(http);
            return NULL;
        }
    }
    return http;
}

void http_move(struct http *http, struct event_base *events)
{
    http->events = events;
    for (struct http_conn *conn = TAILQ_FIRST(&http->conns), *next; conn != NULL; conn = next) {
        next = TAILQ_NEXT(conn, link);
        event_del(&conn->event);
        if (conn->fallback.awaited != NULL)
            end_wait(conn, conn->fallback);
        else if (!wait_for(conn, event_get_fd(&conn->event), event_get_events(&conn->event)))
            close_conn(conn);
    }
    for (size_t i = 0; i < http->listener_count; i++) {
        event_del(&http->listeners[i].event);
        if (!wait_for_accept(&http->listeners[i], false))
            wait_for_accept(&http->listeners[i], true);
    }
}

void http_close(struct http *http)
{
    if (http == NULL)
        return;
    for (struct http_conn *next = TAILQ_FIRST(&http->conns); next != NULL;) {
        struct http_conn *conn = next;
        next = TAILQ_NEXT(conn, link);
        close_conn(conn);
    }
    for (size_t i = 0; i < http->listener_count; i++)
        event_del(&http->listeners[i].event);
    free(http);
}
